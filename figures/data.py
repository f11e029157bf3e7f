"""The figures that describe the documented data, and the generated city beside it."""

import numpy as np
import polars as pl

import taxi2
from benchmarks.tables import markdown
from figures.marks import Figures
from figures.text import number
from figures.work import Work
from taxi2.base.arrays import Ints
from taxi2.inputs.data_folder import DAY, DOCUMENTED, WORKLOAD

# The generated demand was fitted to the shares between these latitudes.
_BANDS = (40.72, 40.74, 40.76, 40.78, 40.80)


def data(work: Work) -> Figures:
    workload, hour = work.city(WORKLOAD), work.city(DAY, start="08:00", end="09:00")
    real, generated = _described(workload), _described(taxi2.generated_city())
    return {
        "nodes": number(len(workload.network)),
        "rows": number(pl.read_parquet(work.data / DAY).height),
        "usable": number(len(work.city(DAY).riders)),
        "hour": number(len(hour.riders)),
        "padding": number(len(workload.riders) - len(hour.riders)),
        "hashes": markdown(
            ("File", "SHA-256 of its canonical form, first 16 digits"),
            ([f"`{name}`", f"`{digest[:16]}`"] for name, digest in DOCUMENTED.items()),
        ),
        "generated": markdown(
            ("", "The 2015 workload", "Generated, seed 0"),
            ([name, real[name], generated[name]] for name in real),
        ),
    }


def _described(city: taxi2.City) -> dict[str, str]:
    riders = city.riders
    direct_s = city.times.between(riders.origin, riders.destination)

    def by_band(nodes: Ints) -> str:
        counts = np.bincount(np.digitize(city.network.lat[nodes], _BANDS))
        return ", ".join(map(number, 100 * counts / len(nodes)))

    return {
        "Connected nodes": number(len(city.network)),
        "Riders in the hour": number(len(riders)),
        "Direct time: mean (s)": number(direct_s.mean()),
        "Direct time: 10th, 50th and 90th percentile (s)": ", ".join(
            map(number, np.percentile(direct_s, (10, 50, 90)))
        ),
        "Origins by band (%)": by_band(riders.origin),
        "Destinations by band (%)": by_band(riders.destination),
    }
