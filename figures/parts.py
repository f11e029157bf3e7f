"""The parts of `make figures`. A part's name begins the marks that it fills in."""

from collections.abc import Callable

from figures import data, gallery, paper, performance, policies, pooling, screens, streets
from figures.marks import Figures
from figures.work import Work

PARTS: dict[str, Callable[[Work], Figures]] = {
    "data": data.data,
    "speeds": streets.speeds,
    "streets": streets.streets,
    "table1": paper.table1,
    "seeds": paper.seeds,
    "timing": paper.timing,
    "fleet": paper.fleet,
    "policies": policies.policies,
    "held-out": policies.held_out,
    "proofs": policies.proofs,
    "pool": pooling.pool,
    "anticipate": pooling.anticipate,
    "rebalancing": pooling.rebalancing,
    "bookings": pooling.bookings,
    "examples": gallery.examples,
    "tutorial": gallery.tutorial,
    "screens": screens.screens,
    "performance": performance.performance,
}
