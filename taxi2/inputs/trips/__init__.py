"""Trip files as users hold them, read into riders on the network's nodes."""

from taxi2.inputs.trips.options import TripOptions
from taxi2.inputs.trips.reading import TripReading, read_trips

__all__ = ["TripOptions", "TripReading", "read_trips"]
