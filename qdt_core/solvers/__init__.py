"""This package minimises the objective of a problem, and knows nothing of files or plots.

The `plan` module of each subpackage chooses among its solvers.
"""
