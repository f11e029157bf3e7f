"""The bridge as a program: `highs|gurobi|scip [--until CLOCK] [--nodes N] [FLAGS] FILE.fzn`."""

import _thread
import gc
import os
import signal
import sys
import time
from math import inf, isfinite

from . import linear
from .flatzinc import FlatModel
from .linear import Answer, BridgeError
from .scaling import Scaled

# Marks the line on standard error that is meant for the user.
PREFIX = "taxi2 bridge: "


def main() -> None:
    """Answer on standard output as MiniZinc expects, and end the process."""
    # Python would hold an interrupt back until the solver returns.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _thread.start_new_thread(_end_with_parent, (os.getppid(),))
    gc.disable()
    try:
        _run(*sys.argv[1:])
    except (BridgeError, ImportError, OSError, MemoryError) as error:
        print(f"{PREFIX}{str(error) or 'Out of memory.'}", file=sys.stderr, flush=True)
        os._exit(1)
    # Freeing a large model piece by piece would only keep MiniZinc waiting.
    os._exit(0)


def _end_with_parent(parent: int) -> None:
    """In the IDE no guard of taxi2 is there, and MiniZinc gives its solver no pipe to watch."""
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(1)


def _run(backend: str, *arguments: str) -> None:
    until_s, flags, path = inf, set(), ""
    most_nodes = None
    words = iter(arguments)
    try:
        for word in words:
            if word == "--until":
                until_s = min(until_s, float(next(words)))
            elif word == "--nodes":
                most_nodes = int(next(words))
            elif word == "-t":
                until_s = min(until_s, time.monotonic() + float(next(words)) / 1000)
            elif word in ("-a", "-i", "-s"):
                flags.add(word)
            else:
                path = word
    except (StopIteration, ValueError):
        path = ""
    if not path:
        raise BridgeError("Give [-t MILLISECONDS] [-a] [-i] [-s] FILE.fzn.")
    with open(path, encoding="utf-8", errors="replace") as file:  # noqa: PTH123
        model = FlatModel(file.read())

    if backend == "gurobi":
        from .with_gurobi import solve
    elif backend == "scip":
        from .with_scip import solve
    else:
        from .with_highs import solve

    printer = _Printer(model, statistics="-s" in flags)
    every = bool(flags & {"-a", "-i"})
    scaled = Scaled(model.problem)
    scaled.problem.most_nodes = most_nodes

    def tell(answer: Answer) -> None:
        printer.tell(scaled.restored(answer))

    started_s = time.monotonic()
    answer = scaled.restored(solve(scaled.problem, until_s=until_s, tell=tell, every=every))
    if "-s" in flags:
        print(f"%%%mzn-stat: solveTime={time.monotonic() - started_s:.6f}\n%%%mzn-stat-end")
    printer.close(answer)


class _Printer:
    """Prints each solution that is better than the last, and each bound."""

    def __init__(self, model: FlatModel, *, statistics: bool) -> None:
        self._model, self._statistics = model, statistics
        self._best = inf
        self._bound = -inf
        # Whether the last solution was an improvement that could not be printed.
        self._refused = False

    def tell(self, answer: Answer) -> None:
        problem, sign = self._model.problem, self._model.sign
        if self._statistics and sign and isfinite(answer.bound) and answer.bound > self._bound:
            self._bound = answer.bound
            print(f"%%%mzn-stat: objectiveBound={sign * answer.bound!r}\n%%%mzn-stat-end")
        if answer.values is not None:
            value = problem.value(problem.rounded(answer.values))
            self._refused = value < self._best and problem.breaks_a_row(answer.values)
            if value < self._best and not self._refused:
                self._best = value
                sys.stdout.write(self._model.solution(answer.values))
        sys.stdout.flush()

    def close(self, answer: Answer) -> None:
        self.tell(answer)
        if answer.values is not None and self._refused:
            raise BridgeError(
                "The solver's answer breaks a constraint whose numbers are too large for its "
                "tolerance. Scale them down, or use another --solver."
            )
        # After a solution, FlatZinc's only closing line says that no other is left to find.
        if self._best == inf or (answer.verdict == linear.OPTIMAL and self._model.sign):
            print(answer.verdict, flush=True)
