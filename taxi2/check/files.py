"""Are the windows' files there and whole, and what can be read from a user's model?"""

import re
import zipfile
from collections.abc import Iterator

import polars as pl

from taxi2.check.record import Record, finding
from taxi2.errors import InputError
from taxi2.runs.run import WINDOWS, Run, window_name
from taxi2.window.dzn import read_dzn
from taxi2.window.program import Program

_COMMENT_OR_TEXT = rb'(?s)%[^\n]*|/\*.*?\*/|"(?:[^"\\\n]|\\.)*"'


def problems(record: Record, *, read: bool) -> Iterator[str]:
    """With `read`, each .dzn must also be of its window's time and size."""
    faults: dict[str, list[str]] = {}
    sizes = record.windows.select("window", "time_s", "riders", "columns_kept", "cuts")
    for number, *size in sizes.iter_rows() if record.settings.matching != "greedy" else ():
        path = record.folder / (name := f"{WINDOWS}/{window_name(number)}")
        if not path.is_file():
            faults.setdefault("a window has no file", []).append(name)
            continue
        try:
            if read and size != size_of(read_dzn(path)):
                faults.setdefault("a .dzn is not of its window's time and size", []).append(name)
        except InputError:
            faults.setdefault("a .dzn cannot be read", []).append(name)
    for fault, names in faults.items():
        yield from finding("windows", fault, pl.DataFrame({"file": names}), "file")


def size_of(program: Program) -> list[int]:
    return [program.time_s, program.riders, len(program.trip), len(program.cuts)]


def keeps_objective(run: Run) -> bool:
    """Whether the objective is equation 1: no file of the user's sets another."""
    if run.settings.model is None:
        return True
    sources = run.manifest["inputs"]["sources"]
    own = [source["name"] for source in sources if source["role"] in ("model", "included")]
    try:
        with zipfile.ZipFile(run.folder / run.manifest["inputs"]["model_copy"]) as archive:
            code = [re.sub(_COMMENT_OR_TEXT, b" ", archive.read(name)) for name in own]
    except (OSError, KeyError, RuntimeError, zipfile.BadZipFile):
        return False
    return not any(re.search(rb"\b(solve|own_objective)\b", text) for text in code)
