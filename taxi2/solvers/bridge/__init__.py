"""A FlatZinc solver that hands linear models to highspy, gurobipy or PySCIPOpt.

MiniZinc starts it once for every window, so it imports neither NumPy nor the rest of taxi2, nor
even `dataclasses` or `typing`.
"""
