"""`make bench`: speed and memory, as ratios within one run. Not part of the public API."""
