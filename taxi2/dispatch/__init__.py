"""State in, plan out: one file for each part of a policy."""
