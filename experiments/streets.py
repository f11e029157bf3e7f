"""The table and the picture of docs/streets.md, from the sweep that `make streets` leaves.

.venv/bin/python experiments/streets.py runs/streets
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import polars as pl

import taxi2

WANTED_PCT = 99


def at_wanted_share(runs: pl.DataFrame) -> dict[str, int]:
    """The fleet by the logarithm of the unserved share, and the other figures linearly at it."""
    lost = np.log((100 - runs["service_pct"].to_numpy()).clip(1e-3))
    fleet = np.interp(-np.log(100 - WANTED_PCT), -lost, runs["vehicles"])
    names = "vehicles", "vht_h", "mean_wait_s", "mean_ride_s"
    return {name: round(np.interp(fleet, runs["vehicles"], runs[name])) for name in names}


def main(folder: str) -> None:
    sweep = taxi2.open_sweep(folder)
    runs = sweep.runs.with_columns(policy=pl.col("case").str.replace(r"-\d+$", ""))
    figure, (service, driving) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    for (policy,), its in runs.group_by("policy", maintain_order=True):
        its = its.sort("vehicles")
        shares = its["service_pct"].round(2).to_list()
        spans = shares[0] <= WANTED_PCT <= shares[-1]
        found = at_wanted_share(its) if spans else f"no two fleets lie around {WANTED_PCT}%"
        print(policy, dict(zip(its["vehicles"], shares, strict=True)), found)
        service.plot(its["vehicles"], its["service_pct"], "o-")
        driving.plot(its["vehicles"], its["vht_h"], "o-", label=policy)
    print(f"{runs['windows_proven'].sum():,} of {runs['windows'].sum():,} windows are proven.")

    service.axhline(WANTED_PCT, color="grey", linestyle=":")
    service.set(xlabel="Vehicles", ylabel="Served (%)")
    driving.set(xlabel="Vehicles", ylabel="Hours driven")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(sweep.folder / "streets.png", dpi=110)


if __name__ == "__main__":
    main(sys.argv[1])
