"""Vans bring a district to its trains: from the door, or from fixed stops that riders walk to.

    .venv/bin/python examples/feeder.py

Everybody books 20 minutes before a train, can leave home 15 minutes before, and must catch it.
Stops gather riders, so a van halts less often. But the walk takes some of those minutes.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import polars as pl

import taxi2

STATION = (-73.9857, 40.7484)
TRAINS_S, BOOKS_S, LEAD_S = (1500, 2400, 3300), 1200, 900
WALK_M_PER_S, STREETS_PER_LINE = 1.3, 1.3
SPACINGS_M = (0, 250, 500, 750, 1000)

network = taxi2.generated_city(demand=1).network
# Each node in metres east and north of the station, as a complex number.
place = (network.lon - STATION[0]) * 84_300 + 1j * (network.lat - STATION[1]) * 111_000
station = network.node_ids[int(abs(place).argmin())]
district = np.flatnonzero((abs(place) > 800) & (abs(place) < 2000))


def trips(riders: int, spacing_m: int, seed: int) -> pl.DataFrame:
    """The same homes and trains for each spacing. With 0, the van comes to the door."""
    random = np.random.default_rng(seed)
    home, train_s = random.choice(district, riders), random.choice(TRAINS_S, riders)
    # A stop is at the node nearest to a point of a square grid.
    point = np.round(place[home] / spacing_m) * spacing_m if spacing_m else place[home]
    stop = abs(point[:, None] - place).argmin(axis=1)
    walk_s = np.rint(abs(place[stop] - place[home]) * STREETS_PER_LINE / WALK_M_PER_S)
    ends = {"origin": network.node_ids.gather(stop), "destination": station}
    times = {"time_s": train_s - LEAD_S + walk_s, "latest_arrival_s": train_s}
    return pl.DataFrame({**ends, **times, "booked_s": train_s - BOOKS_S, "walk_s": walk_s})


def figures(riders: int, vans: int, spacing_m: int, seed: int) -> dict[str, object]:
    fleet = pl.DataFrame({"vehicle": range(vans), "node": station})
    city = taxi2.load_city(network, trips(riders, spacing_m, seed), fleet=fleet)
    settings = taxi2.Settings(
        insert=True, seats=8, stop_time=45, deadlines="strict", solver="highs-direct"
    )
    run = taxi2.run(city, settings)
    return {
        "spacing_m": spacing_m,
        "in_time_pct": run.summary.service_pct,
        "van_m_per_rider": float(run.legs["length_m"].sum()) / run.summary.served,
        "walk_s": run.riders["walk_s"].mean(),
        "unproven": run.summary.windows - run.summary.windows_proven,
    }


def main(out: Path, riders: int = 180, vans: int = 9, seeds: int = 3) -> pl.DataFrame:
    runs = pl.DataFrame(figures(riders, vans, m, seed) for m in SPACINGS_M for seed in range(seeds))
    means = runs.group_by("spacing_m", maintain_order=True).mean()
    labels = {
        "in_time_pct": "Riders brought to their train (%)",
        "van_m_per_rider": "Van metres for each of them",
        "walk_s": "Mean walk (s)",
    }
    figure, axes = plt.subplots(1, 3, figsize=(9, 2.8), layout="constrained")
    for ax, (name, label) in zip(axes, labels.items(), strict=True):
        ax.plot(means["spacing_m"], means[name], "-", runs["spacing_m"], runs[name], "k.")
        ax.set(xlabel="Metres between stops (0: the door)", ylabel=label, xticks=SPACINGS_M)
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "feeder.png", dpi=130)
    return means


if __name__ == "__main__":
    print(main(Path("runs/feeder")))
