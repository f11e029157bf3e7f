"""An electric fleet shares a few chargers of one plug each, and no battery may run flat.

    .venv/bin/python examples/electric.py

A vehicle takes a trip only if it could then still reach a charger, and goes to one when it is low.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import polars as pl
from polars import col

import taxi2

RANGES_KM, CHARGERS, CHARGING_S_PER_M, LOW_M = (15, 22, 30, 45), 4, 0.012, 4000
RULES = {"insert": True, "seats": 4, "max_wait": 400, "window": 60, "solver": "highs-direct"}


def electric(city: taxi2.City, range_m: int) -> taxi2.Policy:
    network, by_latitude = city.network, city.network.node_ids[np.argsort(city.network.lat)]
    chargers = by_latitude[len(network) // (2 * CHARGERS) :: len(network) // CHARGERS]
    assert network.length_m is not None
    # No drive has more metres than its seconds at the top speed.
    top_m_per_s, plug_free_s = (network.length_m / network.time_s).max(), np.zeros(len(chargers))

    def within_range(window: taxi2.WindowView) -> pl.Expr:
        ends = window.select("end_node").to_series().unique()
        reserve_m = window.travel_times(ends, chargers).min(axis=1) * top_m_per_s
        used_m = col("vehicle_since_wait_m") + col("vehicle_planned_m") + col("drive_m")
        used_m += col("end_node").replace_strict(ends, reserve_m)
        return (used_m <= range_m) & (col("vehicle_waits_ahead") == 0)

    def charge(fleet: taxi2.FleetView) -> dict[str, taxi2.Stop]:
        orders, cars = {}, fleet.vehicles.join(fleet.odometers, on="vehicle").filter(waits_ahead=0)
        drives_s = fleet.travel_times(cars["free_node"], chargers)
        for car, drive_s in zip(cars.iter_rows(named=True), drives_s, strict=True):
            used_m = car["since_wait_m"] + car["planned_m"] + drive_s.min() * top_m_per_s
            if used_m > range_m - LOW_M:
                plug, arrives_s = int(drive_s.argmin()), car["free_s"] + drive_s.min()
                plug_free_s[plug] = max(plug_free_s[plug], arrives_s) + used_m * CHARGING_S_PER_M
                seconds = round(plug_free_s[plug] - arrives_s)
                orders[car["vehicle"]] = taxi2.Stop.wait(chargers[plug], seconds, "charge")
        return orders

    return taxi2.Policy(filter=within_range, waits=charge)


def figures(city: taxi2.City, vehicles: int, range_km: int, seed: int) -> dict[str, float]:
    settings = taxi2.Settings.from_mapping(RULES | {"vehicles": vehicles, "seed": seed})
    run = taxi2.run(city, settings, policy=electric(city, 1000 * range_km))
    charges = run.waits.select("vehicle", depart_s="start_s", length_m=0.0, charged=1)
    log = pl.concat([run.legs, charges], how="diagonal").sort("depart_s")
    log = log.with_columns(col("charged").fill_null(0).cum_sum().over("vehicle"))
    most_m = log.select(col("length_m").sum().over("vehicle", "charged").max()).item()
    ours = {name: getattr(run.summary, name) for name in ("service_pct", "off_road_h")}
    unproven = run.summary.windows - run.summary.windows_proven
    return {"range_km": range_km, **ours, "left_km": range_km - most_m / 1000, "unproven": unproven}


def main(
    out: Path, demand: int = 300, duration: int = 5400, vehicles: int = 25, seeds: int = 3
) -> pl.DataFrame:
    cities = [taxi2.generated_city(n, demand=demand, duration=duration) for n in range(seeds)]
    runs = pl.DataFrame(figures(c, vehicles, k, n) for k in RANGES_KM for n, c in enumerate(cities))
    means = runs.group_by("range_km", maintain_order=True).mean()
    labels = {"service_pct": "Served (%)", "off_road_h": "Charging (h)", "left_km": "Least km left"}
    figure, axes = plt.subplots(1, 3, figsize=(9, 2.8), layout="constrained")
    for ax, (name, label) in zip(axes, labels.items(), strict=True):
        ax.plot(means["range_km"], means[name], "-", runs["range_km"], runs[name], "k.")
        ax.set(xlabel="Range (km)", ylabel=label, ylim=(0, None))
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "electric.png", dpi=130)
    return runs


if __name__ == "__main__":
    print(main(Path("runs/electric")).write_csv(float_precision=1))
