"""Whether a run is near enough to the paper's experiment to stand beside its row."""

import numpy as np

from taxi2.base.declarations import options_of
from taxi2.inputs.networks.places import distance_m
from taxi2.report.settings import has_own_fleet, speed_changes
from taxi2.report.streets import node_points
from taxi2.runs.run import Run
from taxi2.settings import Settings
from taxi2.studies.paper import PaperRow, paper_row

# The paper's streets take their length over their limit, which in Manhattan is 25 or 30 mph.
_FREE_FLOW_KPH = (36, 52)


def applicable_row(run: Run) -> PaperRow | None:
    """The paper's row, if `run` has its policy, fleet and slack on an hour of Manhattan's size."""
    alike = (
        has_papers_settings(run.settings)
        and not _has_own_rules(run)
        and _has_papers_size(run)
        and _flows_freely(run)
    )
    return paper_row(run.settings.slack) if alike else None


def has_papers_settings(settings: Settings) -> bool:
    """Whether every setting that the paper fixes has the paper's value."""
    fixed = [option for option in options_of(settings).values() if not option.paper_open]
    return all(getattr(settings, option.name) == option.default for option in fixed)


def _has_own_rules(run: Run) -> bool:
    # Such columns of the trips or the fleet are rules that the paper does not have.
    terms = {name for name in (*run.riders.columns, *run.fleet.columns) if name.startswith("own_")}
    by_hand = run.own_plans or len(run.withdrawals)
    return bool(by_hand or run.policy or has_own_fleet(run) or terms - {"own_party"})


def _has_papers_size(run: Run) -> bool:
    departure_s = run.riders["earliest_departure_s"].to_numpy()
    return bool(
        18_000 <= len(departure_s) <= 30_000
        and 3300 <= departure_s.max() - departure_s.min() <= 3900
        and 3000 <= len(run.network) <= 7000
    )


def _flows_freely(run: Run) -> bool:
    if speed_changes(run):
        return False
    # A network's own times may be those of a rush hour. Only the speeds that they imply tell.
    network, points = run.network, node_points(run.network)
    straight_m = distance_m(points[network.tail], points[network.head])
    typical_kph = np.median(3.6 * straight_m / network.time_s.clip(0.001))
    slowest_kph, fastest_kph = _FREE_FLOW_KPH
    return bool(slowest_kph <= typical_kph <= fastest_kph)
