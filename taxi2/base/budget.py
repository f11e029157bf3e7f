"""The wall-clock time that is left for a decision, and the time that its phases took."""

import math
import time


class Budget:
    """Seconds from now on; with no limit, they never run out."""

    def __init__(self, limit_s: float | None = None) -> None:
        self._end = math.inf if limit_s is None else time.perf_counter() + limit_s

    @property
    def left_s(self) -> float:
        return max(0.0, self._end - time.perf_counter())

    @property
    def limit_s(self) -> float | None:
        """The time left, in the form that solvers take."""
        return None if self._end == math.inf else self.left_s

    @property
    def passed(self) -> bool:
        return time.perf_counter() >= self._end

    def share(self, fraction: float) -> "Budget":
        """A part of what is left, for a step that must leave time to the next."""
        return Budget(self.left_s * fraction)


class Stopwatch:
    """The milliseconds of each phase, by the name of its column."""

    def __init__(self) -> None:
        self.phases: dict[str, float] = {}
        self._last = time.perf_counter()

    def lap(self, phase: str) -> None:
        now = time.perf_counter()
        self.phases[phase] = self.phases.get(phase, 0.0) + 1000 * (now - self._last)
        self._last = now

    def taken(self) -> dict[str, float]:
        """The phases so far, which then start again from 0."""
        phases, self.phases = self.phases, {}
        return phases
