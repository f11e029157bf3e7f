"""The two files of a window: the .dzn that its solver got, and its proof."""

import gzip
import json
from pathlib import Path

from taxi2.budget import Stopwatch
from taxi2.dispatch.decision import Decision
from taxi2.files import sha256, write_file
from taxi2.run_formats import RUN_FORMATS
from taxi2.runs.run import PROOFS, WINDOWS, proof_name, window_name
from taxi2.window.dzn import write_dzn


def write_window(folder: Path, number: int, decision: Decision, version: int) -> dict[str, float]:
    """Write them into a run folder of that format, and return the milliseconds of each."""
    watch, proof = Stopwatch(), dict(decision.proof or {})
    if decision.program is not None:
        write_dzn(decision.program, dzn := folder / WINDOWS / window_name(number))
        watch.lap("write_ms")
        if RUN_FORMATS[version].has_proofs:
            text = json.dumps({"dzn_sha256": sha256(dzn), **proof}, separators=(",", ":"))
            packed = gzip.compress(text.encode(), compresslevel=1, mtime=0)
            write_file(folder / PROOFS / proof_name(number), packed)
            watch.lap("proof_ms")
    return watch.phases
