"""Whether a run is near enough to the paper's experiment to stand beside its row."""

from taxi2.declarations import options_of
from taxi2.runs.run import Run
from taxi2.studies.paper import PaperRow, paper_row

NOT_THE_PAPERS_DATA = (
    "The data are not the paper's, and the paper does not give its window, its notice or its "
    "formula for Delay. Our defaults for those were chosen because they came nearest to it, so "
    "agreement is partly calibration."
)


def applicable_row(run: Run) -> PaperRow | None:
    """The paper's row, if `run` has its policy, fleet and slack on an hour of Manhattan's size."""
    fixed = [option for option in options_of(run.settings).values() if not option.paper_open]
    # Such columns of the trips or the fleet are rules that the paper does not have.
    terms = [n for n in (*run.riders.columns, *run.fleet.columns) if n.startswith("own_")]
    own = run.own_plans or run.policy or set(terms) - {"own_party"}
    if own or any(getattr(run.settings, o.name) != o.default for o in fixed):
        return None
    departure_s = run.riders["earliest_departure_s"].to_numpy()
    alike = (
        18_000 <= len(departure_s) <= 30_000
        and 3300 <= departure_s.max() - departure_s.min() <= 3900
        and 3000 <= len(run.network) <= 7000
    )
    return paper_row(run.settings.slack) if alike else None
