"""The short cuts to a window's pairs, against timing every two riders afresh."""

import numpy as np
import pytest

from taxi2.base.budget import Budget
from taxi2.dispatch.en_route import EnRoute, joinings
from taxi2.dispatch.pairing import AllTrips
from taxi2.window.lateness import Lateness
from tests.dispatch.plain import ruled_town
from tests.dispatch.test_rules import CASES, RULES, USUAL, states
from tests.runs.towns import awkward_town, quick_run


def everyone(carried, riders, times, **_):
    yield np.divmod(np.arange(len(carried) * len(riders)), len(riders))


@pytest.mark.parametrize(("rule", "seed", "own", "changing"), [*CASES[:-2], ("stops", 1, None, 0)])
def test_no_pair_is_lost_or_kept_too_long(rule, seed, own, changing, tmp_path, monkeypatch):
    town = awkward_town(seed) if own is None else ruled_town(seed, own=own, changing=changing)
    run = quick_run(town, tmp_path, **USUAL | RULES[rule], en_route=True, dispatch="lazy")
    remembering, lateness, pairs = AllTrips(), Lateness.of(run.settings), 0
    for state in states(run):
        turns = EnRoute(60)(state)
        trips, joined = remembering(state, Budget()).trips, joinings(state, turns, lateness)
        with monkeypatch.context() as patch:
            for module in ("window.pair_search", "dispatch.en_route"):
                patch.setattr(f"taxi2.{module}.might_join", everyone)
            plain = AllTrips()(state, Budget()).trips
            assert np.array_equal(joined.records, joinings(state, turns, lateness).records)
        assert np.array_equal(trips.records, plain.records)
        pairs += trips.pairs
    assert pairs


def test_a_search_that_was_cut_short_is_not_built_on(tmp_path):
    run = quick_run(awkward_town(0), tmp_path, **USUAL, vehicles=1)
    state, remembering = list(states(run))[5], AllTrips()
    assert not remembering(state, Budget(0)).complete
    assert remembering(state, Budget()).trips.pairs == run.windows["pairs"][5] > 0
