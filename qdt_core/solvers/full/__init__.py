"""Solvers for full POVMs."""
