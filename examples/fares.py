"""Riders hear a fare and the times of their ride, and take it or leave it.

    .venv/bin/python examples/fares.py

Fares are for a minute of the direct drive. Each rider would pay some amount for a car at the door,
and less for every minute that the offered ride loses against that. A few change their minds later.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import polars as pl
from polars import col

import taxi2

FARES, PER_MINUTE_LOST, CANCELLING = (0.2, 0.4, 0.6, 0.8, 1.0, 1.3), 0.3, 0.05
RULES = {"preset": "pool", "max_wait": 300, "slack": "none", "max_detour": "50%+120s"}
MINUTES = col("direct_s") / 60


def city_of(demand: int, duration: int, seed: int) -> taxi2.City:
    city = taxi2.generated_city(seed, demand=demand, duration=duration)
    random = np.random.default_rng([seed, 1])
    nodes, time_s = city.network.node_ids, city.riders.earliest_departure_s
    ends = {"origin": nodes[city.riders.origin], "destination": nodes[city.riders.destination]}
    trips = pl.DataFrame({"time_s": time_s, **ends, "would_pay": random.lognormal(0, 0.4, demand)})
    cancels = pl.when(pl.Series(random.random(demand) < CANCELLING)).then(col("time_s") + 60)
    return taxi2.load_city(city.network, trips.with_columns(cancel_s=cancels))


def figures(city: taxi2.City, vehicles: int, fare: float, seed: int) -> dict[str, object]:
    lost = (col("arrival_s") - col("earliest_departure_s")) / 60 - MINUTES
    policy = taxi2.Policy(accept=(col("would_pay") - fare) * MINUTES >= PER_MINUTE_LOST * lost)
    settings = RULES | {"vehicles": vehicles, "seed": seed, "solver": "highs-direct"}
    run = taxi2.run(city, taxi2.Settings.from_mapping(settings), policy=policy)
    summary = run.summary
    return {
        "fare": fare,
        "revenue": run.riders.drop_nulls("vehicle").select((fare * MINUTES).sum()).item(),
        "served_pct": summary.service_pct,
        "declined_pct": 100 * summary.unserved_declined / summary.requests,
        "cancelled_pct": 100 * summary.unserved_cancelled / summary.requests,
        "unproven": summary.windows - summary.windows_proven,
    }


def main(
    out: Path, demand: int = 500, duration: int = 1200, vehicles: int = 60, seeds: int = 3
) -> pl.DataFrame:
    cities = enumerate(city_of(demand, duration, seed) for seed in range(seeds))
    runs = pl.DataFrame(figures(city, vehicles, fare, n) for n, city in cities for fare in FARES)
    means = runs.group_by("fare", maintain_order=True).mean()
    labels = {"revenue": "Revenue", "served_pct": "Served (%)", "declined_pct": "Declined (%)"}
    figure, axes = plt.subplots(1, 3, figsize=(9, 2.8), layout="constrained")
    for ax, (name, label) in zip(axes, labels.items(), strict=True):
        ax.plot(means["fare"], means[name], "-", runs["fare"], runs[name], "k.")
        ax.set(xlabel="Fare for a minute of the direct drive", ylabel=label, ylim=(0, None))
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "fares.png", dpi=130)
    return means


if __name__ == "__main__":
    print(main(Path("runs/fares")))
