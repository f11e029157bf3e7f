"""One decision: riders and vehicles, then pairs, candidates, pruning and the .dzn."""
