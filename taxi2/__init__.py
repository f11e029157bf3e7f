"""Joint pairing and vehicle assignment for two-passenger shared taxis."""

__version__ = "0.1.0"
