"""The paper's experiments, its published curves, and its claims."""
