"""Arrays, files, time budgets and compiling. Nothing here knows of taxis."""
