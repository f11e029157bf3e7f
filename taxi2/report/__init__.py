"""A run or a sweep to look at: figures, the page with its replay, and tables for other tools."""
