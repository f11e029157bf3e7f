"""The run folder: starting it, going on with it, and reading it."""
