"""Exact solvers for diagonal POVMs."""
