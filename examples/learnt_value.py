"""Learn what it is worth to end a trip in each zone, and try that on seeds not trained on.

    .venv/bin/python examples/learnt_value.py

A zone's value is the number of riders whom a vehicle picks up in the ten minutes after a drop-off
there. A column then costs less by `price` seconds for each rider that its end gains the vehicle.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import polars as pl
from polars import col

import taxi2

HORIZON_S, PRICES = 600, (50, 150, 450)
RULES = {"preset": "pool", "max_wait": 300, "slack": "none", "max_detour": "50%+120s"}


def zone(lat: pl.Expr) -> pl.Expr:
    """The island in slices of about a kilometre, from south to north."""
    return (lat * 100).floor().cast(pl.Int64)


def valuing(values: pl.DataFrame, price: float) -> taxi2.Policy:
    def value(lat: str) -> pl.Expr:
        return zone(col(lat)).replace_strict(values["zone"], values["value"], default=0.0)

    gain = value("end_lat") - value("vehicle_lat")
    return taxi2.Policy(cost=col("cost") - (price * gain).round(), name="learnt", version=1)


def outcomes(run: taxi2.Run, duration: int) -> pl.DataFrame:
    """For each drop-off, its zone and the pick-ups that followed."""
    nodes = pl.DataFrame({"destination": run.network.node_ids, "lat": run.network.lat})
    drops = run.riders.filter(col("arrival_s") <= duration - HORIZON_S).join(nodes, "destination")
    after_s = col("pickup_s_right") - col("arrival_s")
    return (
        drops.join(run.riders, on="vehicle")
        .group_by("request_id", zone=zone(col("lat")))
        .agg(value=after_s.is_between(0, HORIZON_S).sum())
    )


def main(
    out: Path, demand: int = 900, duration: int = 1800, vehicles: int = 70, seeds: int = 5
) -> pl.DataFrame:
    settings = RULES | {"vehicles": vehicles, "solver": "highs-direct"}
    policy, seen = None, []
    # Each episode is driven by what the earlier ones have taught.
    for seed in range(100, 100 + seeds):
        city = taxi2.generated_city(seed, demand=demand, duration=duration)
        run = taxi2.run(city, taxi2.Settings.from_mapping(settings | {"seed": seed}), policy=policy)
        seen.append(outcomes(run, duration))
        values = pl.concat(seen).group_by("zone").agg(col("value").mean()).sort("zone")
        policy = valuing(values, PRICES[1])

    learnt = {f"{price} s": {"policy": valuing(values, price)} for price in PRICES}
    size = {"network": "generated", "demand": demand, "duration": duration}
    variants = {"variants": {"policy": {"pool": {}, **learnt}}}
    study = {"seeds": seeds, "city": size, "settings": settings, **variants}
    sweep = taxi2.run_sweep(study, out=out, overwrite=True)
    gains = sweep.differences(policy="pool")

    figure, axes = plt.subplots(1, 3, figsize=(9, 2.8), layout="constrained")
    axes[0].plot((values["zone"] + 0.5) / 100, values["value"], "o-")
    axes[0].set(xlabel="Latitude of the drop-off", ylabel="Pick-ups in the next 10 min")
    labels = {"service_pct": "Served, less pool (points)", "mean_wait_s": "Wait, less pool (s)"}
    for ax, (name, label) in zip(axes[1:], labels.items(), strict=True):
        ax.errorbar(gains["policy"], gains[name], gains[f"{name}_ci95"], fmt="o", capsize=4)
        ax.axhline(0, color="grey", linewidth=0.8)
        ax.set(xlabel="Price of an expected rider", ylabel=label, xmargin=0.2)
    figure.savefig(out / "learnt_value.png", dpi=130)
    print(sweep.means.select("policy", *labels, "vht_h", "windows", "windows_proven"))
    return gains.select("policy", pl.selectors.starts_with(*labels, "vht_h"))


if __name__ == "__main__":
    print(main(Path("runs/learnt_value")))
