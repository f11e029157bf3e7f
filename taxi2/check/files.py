"""Are the windows' files there and whole, and what can be read from a user's model?"""

import json
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from taxi2.base.arrays import Ints
from taxi2.base.unpacking import gunzipped_json, refuse_oversized_zip
from taxi2.check.record import ContradictionError, Record, by_window, require
from taxi2.errors import InputError
from taxi2.runs.run import MODEL_COPY, PROOFS, WINDOWS, proof_name, window_name
from taxi2.solvers.model_files import is_shipped, read_archive
from taxi2.window.dzn import read_dzn
from taxi2.window.program import Program

# What reading a malformed proof can raise.
DAMAGE = (ValueError, TypeError, LookupError, AttributeError, RecursionError)
_COMMENT_OR_TEXT = rb'(?s)%[^\n]*|/\*.*?\*/|"(?:[^"\\\n]|\\.)*"'


def problems(record: Record, *, read: bool) -> Iterator[str]:
    """Each window that had a solver has its .dzn, which is `read` or not."""
    faults = {}
    for row in record.windows.iter_rows(named=True) if record.settings.matching != "greedy" else ():
        path = record.folder / WINDOWS / window_name(row["window"])
        try:
            require(path.is_file(), f"a window has no file in {WINDOWS}/")
            if read:
                read_window(path, row)
        except ContradictionError as error:
            faults[row["window"]] = str(error)
    return by_window(faults)


def read_window(path: Path, row: dict[str, Any]) -> Program:
    """A .dzn, which must fit its row of windows.parquet."""
    try:
        program = read_dzn(path)
    except InputError:
        raise ContradictionError("a .dzn cannot be read") from None
    size = [program.time_s, program.riders, len(program.trip), len(program.cuts)]
    fits = size == [row[name] for name in ("time_s", "riders", "columns_kept", "cuts")]
    require(fits, "a .dzn is not of its window's time and size")
    return program


def read_proof(record: Record, number: int) -> dict[str, Any]:
    try:
        return dict(json.loads(gunzipped_json(record.folder / PROOFS / proof_name(number))))
    except FileNotFoundError:
        raise ContradictionError(f"a window has no file in {PROOFS}/") from None
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError("it cannot be unpacked") from error


def whole(values: Iterable[Any], least: int, most: int) -> Ints:
    """The values as an array. Raises unless all are whole numbers within these limits."""
    values = list(values)
    if set(map(type, values)) - {int} or (values and (min(values) < least or max(values) > most)):
        raise ValueError(f"it has a value that is no whole number from {least} to {most}")
    return np.array(values, np.int64)


def keeps_objective(record: Record) -> bool:
    """Whether the objective is equation 1: no file of the user's sets another.

    Raises InputError if the run's copy of the model is damaged.
    """
    if record.settings.model is None:
        return True
    refuse_oversized_zip(record.folder / MODEL_COPY)
    own = (
        file for file in read_archive(record.folder / MODEL_COPY).values() if not is_shipped(file)
    )
    code = (re.sub(_COMMENT_OR_TEXT, b" ", file) for file in own)
    return not any(re.search(rb"\b(solve|own_objective)\b", text) for text in code)
