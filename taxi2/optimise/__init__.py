"""Solve a window by branch, cut and price: its optimum, a proof, and the columns to keep."""
