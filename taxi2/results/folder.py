"""Claiming a run folder: start it, go on with it, or say why it belongs to another run."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from taxi2 import __version__
from taxi2.city.load import City
from taxi2.errors import InputError
from taxi2.files import PARTIAL_PREFIX, sha256, write_file, writing
from taxi2.results.run import (
    FORMAT_VERSION,
    JOURNAL,
    MANIFEST,
    NETWORK,
    SUMMARY,
    TABLES,
    WINDOWS,
    read_manifest,
)
from taxi2.settings import Settings
from taxi2.solvers.base import Solver

# The mark of a finished run goes first, so a kill half-way leaves no run that passes for whole.
_OURS = (SUMMARY, JOURNAL, NETWORK, *(f"{table}.parquet" for table in TABLES))
_WINDOW_FILE = re.compile(r"\d{4,}\.dzn")


def manifest_of(city: City, settings: Settings, solver: Solver) -> dict[str, Any]:
    """The contents of run.json."""
    riders = city.riders
    sources = [asdict(source) for source in city.sources]
    if settings.model is not None:
        model = Path(settings.model)
        sources.append({"role": "model", "name": model.name, "sha256": sha256(model)})
    manifest = {
        "format_version": FORMAT_VERSION,
        "settings": settings.as_mapping(),
        "inputs": {
            "description": city.description,
            "sources": sources,
            "options": dict(city.options),
            "network_sha256": city.network.digest,
            "riders_sha256": riders.digest,
            "clock_start": riders.clock_start,
            "dropped": riders.dropped,
            "notes": [
                *city.network.reading.notes,
                *riders.notes,
                *(city.fleet.notes if city.fleet else ()),
            ],
        },
        "solver_route": solver.route,
        "versions": {"taxi2": __version__, **solver.versions},
    }
    return dict(json.loads(json.dumps(manifest)))


def differences(saved: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """What two run.json differ in, as far as it decides the result. File names do not."""
    there, here = _identity(saved), _identity(wanted)
    found = []
    for key in {**there, **here}:
        if there.get(key) != here.get(key):
            hashed = key.startswith("the ")
            found.append(key if hashed else f"{key} ({there.get(key)} there, {here.get(key)} now)")
    return found


def _identity(manifest: Mapping[str, Any]) -> dict[str, Any]:
    inputs = manifest["inputs"]
    # Read through Settings, so that a setting added since then counts as its default.
    settings = Settings.from_mapping(manifest["settings"]).as_mapping()
    identity = {**inputs["options"], **settings, "model": None}
    for source in inputs["sources"]:
        role = f"the {source['role']} file"
        identity[role] = sorted([*identity.get(role, []), source["sha256"]])
    identity["the travel times"] = inputs["network_sha256"]
    identity["the riders"] = inputs["riders_sha256"]
    return identity


def refuse_other_run(folder: Path, manifest: Mapping[str, Any]) -> None:
    """Raise if writing this run into the folder would spoil something. Touches nothing."""
    remedy = "Nothing was changed. Choose another --out, or add --overwrite to replace it."
    if (folder / MANIFEST).exists():
        if differing := differences(read_manifest(folder), manifest):
            raise InputError(
                f"{folder} holds another run, which differs in {', '.join(differing)}. {remedy}"
            )
    elif taken := next(_run_files(folder), None):
        raise InputError(f"{taken} exists, and {folder} has no {MANIFEST} to explain it. {remedy}")


def clear(folder: Path) -> None:
    """Remove a run and what was made from it, but no file that a user put beside it."""
    with writing(folder):
        for path in (*_run_files(folder), folder / "report.html", folder / MANIFEST):
            path.unlink(missing_ok=True)


def begin(folder: Path, manifest: Mapping[str, Any]) -> None:
    """Write run.json or, if the run goes on under other versions, note them in it."""
    with writing(folder):
        for path in (*folder.iterdir(), *(folder / WINDOWS).glob("*")):
            if path.name.startswith(PARTIAL_PREFIX):
                path.unlink()
    if (folder / MANIFEST).exists():
        saved, versions = read_manifest(folder), manifest["versions"]
        earlier = saved.get("resumed_with", [])
        if versions in (saved["versions"], *earlier):
            return
        manifest = {**saved, "resumed_with": [*earlier, versions]}
    write_file(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")


def _run_files(folder: Path) -> Iterator[Path]:
    yield from (folder / name for name in _OURS if (folder / name).exists())
    yield from (path for path in (folder / WINDOWS).glob("*") if _WINDOW_FILE.fullmatch(path.name))
