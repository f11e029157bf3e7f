"""Means over seeds and differences paired by seed, with confidence intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from taxi2.base.text import figure_text
from taxi2.errors import InputError
from taxi2.runs.summary import DEFINITIONS
from taxi2.settings import nearest


def means_of(runs: pl.DataFrame, varied: Sequence[str]) -> pl.DataFrame:
    """A row a combination: its finished runs, and each figure's mean and `_ci95`.

    `_ci95` is half the width of Student's 95% interval for the mean. It needs two runs.
    """
    from scipy.special import stdtrit

    finished = pl.col("status") == "finished"
    quantiles = {n: float(stdtrit(n - 1, 0.975)) for n in range(2, runs["seed"].n_unique() + 1)}
    figures, intervals = [finished.sum().cast(pl.Int64).alias("runs")], []
    for name in _figures(varied):
        figure, ci95 = pl.col(name), f"{name}_ci95"
        # A figure that one finished run lacks has no honest mean.
        known = figure.count() == finished.sum()
        error = figure.std() / figure.count().sqrt()
        figures += [pl.when(known).then(figure.mean()), pl.when(known).then(error).alias(ci95)]
        t = pl.col("runs").replace_strict(quantiles, default=None, return_dtype=pl.Float64)
        intervals.append(pl.col(ci95) * t)
    if not varied:
        return runs.select(figures).with_columns(intervals)
    return runs.group_by(varied, maintain_order=True).agg(figures).with_columns(intervals)


def _figures(varied: Sequence[str]) -> list[str]:
    """A list of variants keeps its name if a later figure has it too."""
    return [name for name in DEFINITIONS if name not in varied]


def baseline_of(runs: pl.DataFrame, varied: Sequence[str]) -> dict[str, Any]:
    """The first value of `policy`, or else of the first thing with several. Empty if none has."""
    several = [name for name in varied if runs[name].n_unique() > 1]
    return {name: runs[name][0] for name in (["policy"] if "policy" in several else several[:1])}


def differences_of(
    runs: pl.DataFrame, varied: Sequence[str], baseline: Mapping[str, object]
) -> pl.DataFrame:
    """`means_of` each run's figures less those of its baseline's run with the same seed."""
    if not baseline:
        raise InputError("The sweep has one combination only, so there is no difference to give.")
    for name, value in baseline.items():
        if name not in varied:
            raise InputError(f"The sweep does not vary {name}. {nearest(name, varied)}")
        if value not in (values := runs[name].unique(maintain_order=True).to_list()):
            raise InputError(f"{name} is never {value!r}. It is one of {values}.")
    is_baseline = pl.all_horizontal(pl.col(name) == value for name, value in baseline.items())
    same = [*(name for name in varied if name not in baseline), "seed"]
    theirs = runs.filter(is_baseline).select(*same, "status", *_figures(varied))
    pairs = runs.filter(~is_baseline).join(
        theirs, on=same, how="left", suffix=" there", maintain_order="left"
    )
    # A pair counts as finished once both of its runs are.
    differences = pairs.with_columns(
        *(pl.col(name) - pl.col(f"{name} there") for name in _figures(varied)),
        status=pl.when(pl.col("status there") == "finished").then("status"),
    )
    return means_of(differences, varied)


def with_interval(mean: float | None, ci95: float | None, decimals: int) -> str:
    """Such as `18.4 ± 0.3`. A figure that no run gave is a dash."""
    if mean is None:
        return "-"
    # A whole number is a time or a count, for which 0 and 100 are figures like any other.
    texts = (
        figure_text(n, decimals) if decimals else f"{n:,.0f}" for n in (mean, ci95) if n is not None
    )
    return " ± ".join(texts)
