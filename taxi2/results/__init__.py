"""Holds only a module path that an earlier release documented."""
