"""Whether a run is near enough to the paper's experiment to stand beside its row."""

from taxi2.runs.run import Run
from taxi2.settings import Settings
from taxi2.studies.paper import PaperRow, paper_row

# What the paper fixes. It does not give the window, the notice, the patience or the penalty.
_FIXED = (
    *("vehicles", "seats", "model", "deadlines", "matching", "dispatch"),
    *("lookahead", "en_route", "late_penalty", "late_rate", "rebalance"),
)
NOT_THE_PAPERS_DATA = (
    "The data are not the paper's, and the paper does not give its window, its notice or its "
    "formula for Delay. Our defaults for those were chosen because they came nearest to it, so "
    "agreement is partly calibration."
)


def applicable_row(run: Run) -> PaperRow | None:
    """The paper's row, for its policy, fleet and slacks on an hour of Manhattan's size."""
    paper = Settings()
    if run.own_plans or any(getattr(run.settings, name) != getattr(paper, name) for name in _FIXED):
        return None
    departure_s = run.riders["earliest_departure_s"].to_numpy()
    alike = (
        18_000 <= len(departure_s) <= 30_000
        and 3300 <= departure_s.max() - departure_s.min() <= 3900
        and 3000 <= len(run.network) <= 7000
    )
    return paper_row(run.settings.slack) if alike else None
