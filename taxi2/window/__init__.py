"""One window as the paper has it: Phase 1's trips, Phase 2's columns, and the ILP as a .dzn."""
