"""Columns in; an optimum, its proof and the columns worth keeping out."""
