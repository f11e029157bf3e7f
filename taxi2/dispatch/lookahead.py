"""Which vehicles: those that are idle, as in the paper, or soon will be."""

from dataclasses import dataclass

from taxi2.arrays import Bools
from taxi2.dispatch.state import State


@dataclass(frozen=True)
class FreeWithin:
    """A vehicle takes part from where and when it finishes its route."""

    lookahead_s: int

    def __call__(self, state: State) -> Bools:
        ends = state.routes.ends
        return (ends.time_s <= state.now_s + self.lookahead_s) & (state.now_s < ends.off_duty_s)
