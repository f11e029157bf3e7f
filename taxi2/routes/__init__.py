"""Stops, limits, and the one function that times a route."""
