"""Some of a run's windows, stored or built again, each with what the run claims of it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from taxi2.errors import InputError
from taxi2.runs.run import WINDOWS, Run, window_name
from taxi2.settings import Settings
from taxi2.simulation.one_window import as_whole, rebuilder
from taxi2.simulation.replay import replayed
from taxi2.solvers.base import scratch_folder
from taxi2.window.dzn import read_dzn, write_dzn
from taxi2.window.program import Program


@dataclass(frozen=True)
class Claim:
    """The value of an assignment that exists, and a bound that none beats. Each if known."""

    objective: float | None = None
    bound: float | None = None


@dataclass(frozen=True, eq=False)
class Sampled:
    """A window as a file for the solvers or, with no `program`, the `refusal` to build it."""

    number: int
    riders: int
    program: Program | None = None
    dzn: Path | None = None
    # The part of the run's record that must hold for these very columns.
    recorded: Claim = Claim()
    # Whether the best of these columns is known to be the best of all.
    keeps_optimum: bool = True
    refusal: str = ""


def chosen_numbers(run: Run, windows: str | Iterable[int] | None, sample: int | None) -> list[int]:
    """The `windows`, or all; of those, a `sample` at even steps."""
    count = run.summary.windows
    if not count:
        raise InputError(
            f"{run.folder} has no windows: no rider waited, or your own plans decided."
        )
    numbers = sorted({n for span in _spans(windows, count) for n in span})
    if not numbers:
        raise InputError("--windows names no window. Write it like 3,10-12, or leave it out.")
    if sample is None:
        return numbers
    if (sample := min(as_whole("--sample", sample), len(numbers))) < 1:
        raise InputError("--sample must be 1 or more.")
    # The middle of each stretch: a run's first and last windows are unlike the rest.
    return [numbers[(2 * n + 1) * len(numbers) // (2 * sample)] for n in range(sample)]


def _spans(windows: str | Iterable[int] | None, count: int) -> Iterator[range]:
    if windows is None:
        windows = f"1-{count}"
    if isinstance(windows, str) or not isinstance(windows, Iterable):
        windows = str(windows).split(",")  # type: ignore[assignment]
    for part in windows:
        span = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", str(part))
        first, last = (int(span[1]), int(span[2] or span[1])) if span else (0, 0)
        if not 1 <= first <= last <= count:
            raise InputError(
                f"--windows takes numbers from 1 to {count} and rising ranges, such as 3,10-12, "
                f"not {str(part)!r}."
            )
        yield range(first, last + 1)


def sampled(run: Run, settings: Settings, numbers: list[int], *, full: bool) -> Iterator[Sampled]:
    """Each of these windows in turn. A file that was built again lasts until the next."""
    records = run.windows[[number - 1 for number in numbers]].to_dicts()
    greedy = settings.matching == "greedy"
    if greedy and not full:
        raise InputError(f"{run.folder} was decided greedily, so it has no .dzn. Add --full.")
    if full and (greedy or settings.prune != "none"):
        return _rebuilt(run, settings, records)
    return (_stored(run, record) for record in records)


def _stored(run: Run, record: dict[str, Any]) -> Sampled:
    dzn = run.folder / WINDOWS / window_name(record["window"])
    program = read_dzn(dzn)
    listing = program.stamp and program.stamp.listing
    recorded = Claim(record["objective"], record["bound"])
    if listing == "shortlist" and not record["proven"]:
        # A model may be looser on a shortlist. An empty one marks a window that got no answer.
        recorded = Claim(record["objective"] if len(program.trip) else None)
    keeps_optimum = record["proven"] or not program.pruned or listing == "exact"
    return Sampled(record["window"], record["riders"], program, dzn, recorded, keeps_optimum)


def _rebuilt(run: Run, settings: Settings, records: list[dict[str, Any]]) -> Iterator[Sampled]:
    build, states = rebuilder(run, settings), replayed(run, [each["window"] for each in records])
    with scratch_folder() as scratch:
        for record, state in zip(records, states, strict=True):
            number, riders = record["window"], record["riders"]
            try:
                program = build(state)
            except InputError as error:
                # Its remedy is for a run.
                yield Sampled(number, riders, refusal=f"{str(error).partition('. ')[0]}.")
                continue
            # An unproven answer may be a shortlist's. Greedy insertion solves another problem,
            # and so does a decoupled run whose pairing had a tie that now falls another way.
            recorded = Claim(record["objective"] if record["proven"] else None, record["bound"])
            if settings.matching != "joint":
                recorded = Claim()
            dzn = scratch / window_name(number)
            write_dzn(program, dzn)
            yield Sampled(number, riders, program, dzn, recorded)
            dzn.unlink()
