"""The decisions of an unfinished run, a line a tick, from which the run goes on after a kill."""

import json
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from taxi2.base.arrays import NOBODY
from taxi2.base.files import write_file, writing
from taxi2.dispatch.assignments import Assignments, TripAssignments
from taxi2.dispatch.decision import Decision, WindowRecord
from taxi2.routes.stops import Labels, Plan, Stops


class Journal:
    """A line is a checksum and JSON, so a line that was cut short is never taken for whole."""

    def __init__(self, path: Path, labels: Labels) -> None:
        self.path, self._labels = path, labels

    def append(self, tick: list[Decision]) -> None:
        with writing(self.path), self.path.open("ab") as file:
            file.write(_line(tick, self._labels))

    def rewrite(self, ticks: Iterable[list[Decision]]) -> None:
        write_file(self.path, b"".join(_line(tick, self._labels) for tick in ticks))

    def mend(self) -> None:
        """Cut off whatever follows the last whole line, so that new lines can follow it."""
        size = sum(len(line) for line in self._whole_lines())
        with writing(self.path), self.path.open("ab") as file:
            file.truncate(size)

    def __iter__(self) -> Iterator[list[Decision]]:
        """The decisions of each tick. A line of an older run holds its tick's only one."""
        for saved in self.entries():
            for text in saved.get("labels", ()):
                self._labels.code(text)
            yield [_decision(window) for window in saved.get("windows", [saved])]

    def entries(self) -> Iterator[dict[str, Any]]:
        return (json.loads(line[9:]) for line in self._whole_lines())

    def _whole_lines(self) -> Iterator[bytes]:
        if not self.path.exists():
            return
        with self.path.open("rb") as file:
            for line in file:
                if not line.endswith(b"\n") or line[:8] != b"%08x" % zlib.crc32(line[9:-1]):
                    return
                yield line


def _decision(saved: dict[str, Any]) -> Decision:
    plan, trips = saved["plan"], saved["assignments"]
    no_waits = dict.fromkeys(("wait_s", "label"), [0] * len(plan["stops"]["route"]))
    vehicle, stops = np.array(plan["vehicle"], np.int64), Stops.of_columns(no_waits | plan["stops"])
    chosen = (TripAssignments if "en_route" in trips else Assignments).of_columns(trips)
    return Decision(
        Plan(plan["time_s"], vehicle, stops),
        saved["record"] and WindowRecord(**saved["record"]),
        chosen,
        cause=saved.get("cause"),
        withdrawn=saved.get("withdrawn", NOBODY),
    )


def _line(tick: list[Decision], labels: Labels) -> bytes:
    def plain(value: object) -> object:
        return value.tolist() if isinstance(value, np.ndarray) else vars(value)

    windows = [replace(decision, program=None, proof=None) for decision in tick]
    # In a run into a folder, every wait begins with a policy's order.
    codes = {code for made in tick if made.cause == "waits" for code in made.plan.stops.label}
    texts = sorted(labels.texts[code] for code in codes if code in labels.texts)
    text = json.dumps(
        {"windows": windows, "labels": texts}, default=plain, separators=(",", ":")
    ).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)
