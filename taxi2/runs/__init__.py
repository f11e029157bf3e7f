"""The run folder: its files, its journal and its summary."""
