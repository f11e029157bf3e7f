"""The streets, their travel times, and the riders and vehicles on them, as values."""
