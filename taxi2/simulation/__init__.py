"""The rolling loop, the fleet and the dispatch policies."""
