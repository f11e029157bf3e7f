"""The record of where a city came from."""

import os
import re
from dataclasses import dataclass
from typing import Any, TypeGuard

from taxi2.base.files import sha256, user_path
from taxi2.inputs.networks import plain
from taxi2.inputs.tables.typed import is_frame

_FILES_BESIDE = {".shp": (".dbf", ".prj")}


@dataclass(frozen=True)
class Source:
    """One input. For what never was a file, `sha256` is the hash of what was read from it."""

    role: str
    name: str
    sha256: str


def is_path(source: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, str | os.PathLike)


def sources_of(role: str, source: Any, digest: str) -> list[Source]:
    if not is_path(source):
        return [Source(role, "a frame" if is_frame(source) else "a graph", digest)]
    path = user_path(source)
    if role == "network" and path.is_file() and plain.is_table(path):
        path = path.parent
    if path.is_dir():
        used = re.compile(r"(nodes|edges|crs)\.|.*\.(shp|dbf|prj)$", re.IGNORECASE)
        inside = [*path.glob("*"), *path.glob("base/*")]
        files = sorted(file for file in inside if used.match(file.name) and file.is_file())
        return [
            Source(role, f"{path.resolve().name}/{f.relative_to(path)}", sha256(f)) for f in files
        ]
    beside = [path.with_suffix(end) for end in _FILES_BESIDE.get(path.suffix, ())]
    return [Source(role, file.name, sha256(file)) for file in (path, *beside) if file.is_file()]
