"""Seeded streets and riders, under their released names. They live in `taxi2.inputs`."""

from taxi2.inputs.generated import generate_demand, generated_manhattan, grid_network

__all__ = ["generate_demand", "generated_manhattan", "grid_network"]
