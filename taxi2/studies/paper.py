"""Table 1 of the paper, as printed there: 2,000 vehicles under flexible service."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PaperRow:
    """One slack. The paper does not say what `solve_ms` is the time of."""

    slack: str
    delayed_pct: float
    delay_pct: float
    service_pct: float
    solve_ms: int
    vht_h: int


TABLE_1 = (
    PaperRow("20%", 17.4, 7.97, 100, 37_295, 1853),
    PaperRow("30%", 14.7, 5.10, 100, 67_046, 1661),
    PaperRow("40%", 13.7, 4.74, 100, 106_919, 1578),
    PaperRow("50%", 11.5, 4.90, 100, 140_080, 1536),
)


def paper_row(slack: str | float) -> PaperRow | None:
    """The paper's row for a `Settings.slack`, if it has one."""
    return next((row for row in TABLE_1 if row.slack == slack), None)
