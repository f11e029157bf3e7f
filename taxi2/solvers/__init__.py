"""Solvers of one window, chosen by name."""
