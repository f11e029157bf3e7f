"""Verify a run from its record alone. It trusts the file readers and nothing else."""
