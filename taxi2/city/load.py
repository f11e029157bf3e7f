"""Loading a city, under the released names. They live in `taxi2.inputs`."""

from taxi2.city.fleet import Fleet
from taxi2.inputs.load import City, generated_city, load_city, load_data_folder
from taxi2.inputs.sources import Source

__all__ = ["City", "Fleet", "Source", "generated_city", "load_city", "load_data_folder"]
