"""Means over seeds, with confidence intervals."""

from collections.abc import Sequence

import polars as pl

from taxi2.base.text import figure_text
from taxi2.runs.summary import DEFINITIONS


def means_of(runs: pl.DataFrame, varied: Sequence[str]) -> pl.DataFrame:
    """A row a combination: its finished runs, and each figure's mean and `_ci95`.

    `_ci95` is half the width of Student's 95% interval for the mean. It needs two runs.
    """
    from scipy.special import stdtrit

    finished = pl.col("status") == "finished"
    quantiles = {n: float(stdtrit(n - 1, 0.975)) for n in range(2, runs["seed"].n_unique() + 1)}
    figures, intervals = [finished.sum().cast(pl.Int64).alias("runs")], []
    for name in DEFINITIONS:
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


def with_interval(mean: float | None, ci95: float | None, decimals: int) -> str:
    """Such as `18.4 ± 0.3`. A figure that no run gave is a dash."""
    if mean is None:
        return "-"
    # A whole number is a time or a count, for which 0 and 100 are figures like any other.
    texts = (
        figure_text(n, decimals) if decimals else f"{n:,.0f}" for n in (mean, ci95) if n is not None
    )
    return " ± ".join(texts)
