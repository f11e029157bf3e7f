"""Speeds learnt from the day, and the fleets that its morning needs at them."""

import time
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

import taxi2
from benchmarks.tables import markdown
from figures.marks import Figures
from figures.text import change, number, rows_by, span, table_of
from figures.work import Work, tables_of_study
from taxi2.inputs.data_folder import DAY

WANTED_PCT = 99
# The method's constants were chosen on these hours, so their errors would flatter it.
_TUNED_ON = ("03:00", "11:00", "19:00")
_SHOWN = ("04:00", "07:00", "08:00", "10:00", "15:00", "18:00", "21:00")
_POLICIES = {
    "paper": ("The paper's", 2),
    "paper-rebalanced": ("The paper's, with `--anticipate 3`", 2),
    **{f"pool-{seats}": ("`pool`", seats) for seats in (1, 2, 3, 4)},
}


def speeds(work: Work) -> Figures:
    learnt = _learnt(work)
    hours = {row["period"]: row for row in learnt["errors"][:-1]}
    rows = (
        [
            *(hour, row["held_out"], f"{row['factor']:.2f}"),
            *(f"{row[name]:.1%}" for name in ("free_flow", "one_factor", "streets")),
            f"{row['total']:+.1%}",
        ]
        for hour, row in hours.items()
        if hour in _SHOWN
    )
    header = ("Hour", "Held-out rides", "Recorded over free flow", "Error at free flow")
    header_rest = ("With one factor an hour", "With learnt streets", "Total against the meter")
    others = [row for hour, row in hours.items() if hour not in _SHOWN + _TUNED_ON]
    return {
        "table": markdown((*header, *header_rest), rows),
        "factors": span((row["factor"] for row in hours.values()), 1),
        "other-errors": span((100 * row["streets"] for row in others), 1) + "%",
        "other-totals": f"{max(abs(row['total']) for row in others):.1%}",
        "left-out": number(learnt["left_out"]),
        "seconds": number(learnt["cpu_s"]),
    }


def _learnt(work: Work) -> Any:
    """As `taxi2 speeds` learns them. The table is left in the work's folder."""

    def learn() -> dict[str, object]:
        started = time.process_time()
        found = taxi2.estimate_speeds(work.city(DAY))
        found.save(work.folder / "speeds.csv")
        return {
            "errors": found.errors.to_dicts(),
            "left_out": sum(found.left_out.values()),
            "cpu_s": time.process_time() - started,
        }

    return work.once("speeds", learn)


def streets(work: Work) -> Figures:
    _learnt(work)
    sweep = work.sweep("streets", speeds=work.folder / "speeds.csv")
    runs = sweep.runs.with_columns(policy=pl.col("case").str.replace(r"-\d+$", "")).sort("vehicles")
    work.draw("streets", _picture(runs))
    needs = {policy: at_wanted_share(runs.filter(policy=policy)) for policy in _POLICIES}

    def row(policy: str) -> list[object]:
        around = runs.filter(policy=policy).select("vehicles", "service_pct").rows()
        return [
            *(*_POLICIES[policy], fleet(policy)),
            ", ".join(f"{vehicles:,} ({number(share, 1)}%)" for vehicles, share in around),
            number(round(needs[policy]["vht_h"], -1)),
            *(number(needs[policy][name]) for name in ("mean_wait_s", "mean_ride_s")),
        ]

    def fleet(policy: str) -> str:
        return number(50 * round(needs[policy]["vehicles"] / 50))

    def against(policy: str, other: str) -> str:
        vehicles, hours = (change(needs[policy][n], needs[other][n]) for n in ("vehicles", "vht_h"))
        return f"{vehicles.replace('less', 'fewer')} vehicles and {hours} driving"

    header = ("Policy", "Seats", f"Vehicles for {WANTED_PCT}%", "Between these runs")
    header_rest = ("Hours driven", "Mean wait (s)", "Mean ride (s)")
    return {
        "table": table_of(runs, (*header, *header_rest), map(row, _POLICIES)),
        **{policy: fleet(policy) for policy in ("paper", "pool-4")},
        "rebalancing": against("paper-rebalanced", "paper"),
        "inserting": against("pool-2", "paper-rebalanced"),
        **{f"seat-{n}": against(f"pool-{n}", f"pool-{n - 1}") for n in (2, 3, 4)},
        **_at_free_flow(work),
    }


def at_wanted_share(runs: pl.DataFrame) -> dict[str, float]:
    """The fleet by the logarithm of the unserved share, and the other figures linearly at it."""
    runs = runs.sort("vehicles")
    shares = runs["service_pct"].to_numpy()
    if not (shares[0] <= WANTED_PCT <= shares[-1] and runs["service_pct"].is_sorted()):
        raise taxi2.InputError(
            f"The fleets {runs['vehicles'].to_list()} serve {shares.round(2).tolist()}%, so they "
            f"do not rise through {WANTED_PCT}%. Change them in experiments/streets.toml."
        )
    lost = np.log((100 - shares).clip(1e-3))
    fleet = np.interp(-np.log(100 - WANTED_PCT), -lost, runs["vehicles"])
    names = "vehicles", "vht_h", "mean_wait_s", "mean_ride_s"
    return {name: float(np.interp(fleet, runs["vehicles"], runs[name])) for name in names}


def _at_free_flow(work: Work) -> Figures:
    """The paper's policy under the study's rules, at the speed limit."""
    study = tables_of_study("streets")
    same = {part: study[part] for part in ("city", "settings")}
    sweep = work.sweep("streets-free-flow", {**same, "grid": {"vehicles": [1500, 2000]}})
    return {
        f"free-flow-{vehicles}": f"{number(row['service_pct'], 1)}%"
        for vehicles, row in rows_by(sweep.runs, "vehicles").items()
    }


def _picture(runs: pl.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    service, driving = figure.subplots(1, 2)
    for policy, (name, seats) in _POLICIES.items():
        its = runs.filter(policy=policy)
        label = f"{name.replace('`', '')}, {seats} seat{'s' * (seats > 1)}"
        service.plot(its["vehicles"], its["service_pct"], "o-")
        driving.plot(its["vehicles"], its["vht_h"], "o-", label=label)
    service.axhline(WANTED_PCT, color="grey", linestyle=":")
    service.set(xlabel="Vehicles", ylabel="Served (%)")
    driving.set(xlabel="Vehicles", ylabel="Hours driven")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
