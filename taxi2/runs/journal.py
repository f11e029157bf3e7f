"""The decisions of an unfinished run, one line each, from which the run goes on after a kill."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from taxi2.dispatch.decision import Decision, Moves, Orders, WindowRecord
from taxi2.files import writing


class Journal:
    """A line is a checksum and JSON, so a line that was cut short is never taken for whole."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def append(self, decision: Decision) -> None:
        line = json.dumps(asdict(decision), default=np.ndarray.tolist).encode()
        with writing(self.path), self.path.open("ab") as file:
            file.write(b"%08x %s\n" % (zlib.crc32(line), line))

    def mend(self) -> None:
        """Cut off whatever follows the last whole line, so that new lines can follow it."""
        whole = sum(len(line) for line in self._whole_lines())
        with writing(self.path), self.path.open("ab") as file:
            file.truncate(whole)

    def __iter__(self) -> Iterator[Decision]:
        for line in self._whole_lines():
            saved = json.loads(line[9:])
            orders, moves = (
                {name: np.array(values, np.int64) for name, values in saved[part].items()}
                for part in ("orders", "moves")
            )
            yield Decision(WindowRecord(**saved["record"]), Orders(**orders), Moves(**moves))

    def _whole_lines(self) -> Iterator[bytes]:
        if not self.path.exists():
            return
        with self.path.open("rb") as file:
            for line in file:
                if not line.endswith(b"\n") or line[:8] != b"%08x" % zlib.crc32(line[9:-1]):
                    return
                yield line
