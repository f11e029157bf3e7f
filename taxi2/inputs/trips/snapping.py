"""From coordinates to the nearest nodes, and why that fails when it does."""

from functools import cached_property
from typing import Any

import numpy as np

from taxi2.base.arrays import Floats, Ints
from taxi2.city.network import Network
from taxi2.inputs.networks.places import EARTH_RADIUS_M, unprojector

MAX_SNAP_M = 200


class Snapper:
    def __init__(self, network: Network, crs: str | None) -> None:
        self._network = network
        refusal = f"--crs must be a coordinate system such as EPSG:2263, not {crs!r}."
        self._to_degrees = None if crs is None else unprojector(crs, refusal)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(_on_sphere(self._network.lon, self._network.lat))

    def degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return (x, y) if self._to_degrees is None else self._to_degrees(x, y)

    def nearest(self, lon: Floats, lat: Floats) -> Ints:
        """The nearest node of each point, or -1 if none is within MAX_SNAP_M."""
        nodes = np.full(len(lon), -1, dtype=np.int64)
        valid = (np.abs(lon) <= 180) & (np.abs(lat) <= 90)
        metres, found = self._tree.query(
            _on_sphere(lon[valid], lat[valid]), distance_upper_bound=MAX_SNAP_M + 1
        )
        nodes[valid] = np.where(metres <= MAX_SNAP_M, found, -1)
        return nodes

    def why_far(self, x: Floats, y: Floats) -> str:
        """The likely cause, and its remedy, when these points of a file found no node."""

        def fits(east: Floats, north: Floats) -> bool:
            return bool(np.mean(self.nearest(*self.degrees(east, north)) >= 0) > 0.25)

        if fits(y, x):
            return (
                "Latitude and longitude seem to be swapped, in the trips or in the network's "
                "nodes. Mend the header, or name the trips' "
                "columns with --columns origin_lon=...,origin_lat=... and so on."
            )
        if fits(-x, y) or fits(x, -y) or fits(-x, -y):
            return "The coordinates seem to have the wrong sign. West and south are negative."
        lon, lat = self.degrees(x, y)
        middle = int(np.argsort(lon)[len(lon) // 2])
        if not (abs(lon[middle]) <= 180 and abs(lat[middle]) <= 90):
            return (
                f"Coordinates such as ({x[middle]:.10g}, {y[middle]:.10g}) are not degrees and "
                "seem to be projected. Name their system, as in --crs EPSG:2263."
            )
        point = _on_sphere(lon[middle : middle + 1], lat[middle : middle + 1])
        chord = min(float(self._tree.query(point)[0][0]) / (2 * EARTH_RADIUS_M), 1)
        km = 2 * EARTH_RADIUS_M * np.arcsin(chord) / 1000
        if km > 30:
            return (
                f"The trips seem to be in another city: around longitude {lon[middle]:.2f}, "
                f"latitude {lat[middle]:.2f}, {km:,.0f} km from the network. Give the network of "
                f"that city{'' if self._to_degrees is None else ', or check --crs'}."
            )
        return "The network covers little of the trips' area. Give a larger network."


def _on_sphere(lon: Floats, lat: Floats) -> Floats:
    """Points in metres, so that straight distance is right at any latitude and across 180°."""
    lon, lat = np.radians(lon), np.radians(lat)
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.asarray(EARTH_RADIUS_M * unit, np.float64)
