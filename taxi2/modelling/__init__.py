"""A user's MiniZinc model: the data that it asks for, and pruning that keeps its optimum."""
