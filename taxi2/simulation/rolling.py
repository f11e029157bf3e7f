"""The paper's rolling windows (Section 2.3), in which each snapshot is solved to optimality."""

from collections.abc import Iterator

from taxi2.dispatch.decide import decide
from taxi2.dispatch.decision import Decision
from taxi2.dispatch.parts import Parts
from taxi2.simulation.engine import Engine


def rolling_windows(engine: Engine, parts: Parts) -> Iterator[list[Decision]]:
    """Decide tick after tick, until every rider has arrived or given up."""
    while not engine.finished:
        # Phase 1 and Phase 2, on the riders and the vehicles of this moment.
        decisions = decide(engine.state, parts)
        # The routes are issued to the vehicles.
        engine.apply(decisions)
        # The vehicles drive on, pick up and drop off, until the next tick at which a rider waits.
        engine.advance()
        yield decisions
