"""Riders' requests, vehicles' routes, and the limits that a route must keep."""
