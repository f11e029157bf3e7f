"""The decisions of an unfinished run, one line each, from which the run goes on after a kill."""

import json
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from taxi2.base.files import write_file, writing
from taxi2.dispatch.assignments import Assignments, TripAssignments
from taxi2.dispatch.decision import Decision, WindowRecord
from taxi2.routes.stops import Plan, Stops


class Journal:
    """A line is a checksum and JSON, so a line that was cut short is never taken for whole."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def append(self, decision: Decision) -> None:
        with writing(self.path), self.path.open("ab") as file:
            file.write(_line(decision))

    def rewrite(self, decisions: Iterable[Decision]) -> None:
        write_file(self.path, b"".join(map(_line, decisions)))

    def mend(self) -> None:
        """Cut off whatever follows the last whole line, so that new lines can follow it."""
        size = sum(len(line) for line in self._whole_lines())
        with writing(self.path), self.path.open("ab") as file:
            file.truncate(size)

    def __iter__(self) -> Iterator[Decision]:
        for saved in self.entries():
            plan = saved["plan"]
            kind = TripAssignments if "en_route" in saved["assignments"] else Assignments
            stops, chosen = Stops.of_columns(plan["stops"]), kind.of_columns(saved["assignments"])
            vehicle = np.array(plan["vehicle"], np.int64)
            yield Decision(
                Plan(plan["time_s"], vehicle, stops), WindowRecord(**saved["record"]), chosen
            )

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


def _line(decision: Decision) -> bytes:
    def plain(value: object) -> object:
        return value.tolist() if isinstance(value, np.ndarray) else vars(value)

    text = json.dumps(
        replace(decision, program=None, proof=None), default=plain, separators=(",", ":")
    ).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)
