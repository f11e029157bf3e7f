"""The rolling loop, and the public ways to drive it: `run`, `Simulation` and `Policy`."""
