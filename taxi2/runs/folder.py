"""Claiming a run folder: start it, go on with it, or say why it belongs to another run."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from taxi2.base.files import PARTIAL_PREFIX, sha256, write_file, writing
from taxi2.base.unpacking import refuse_oversized_zip
from taxi2.errors import InputError
from taxi2.inputs.load import City
from taxi2.run_formats import FORMAT_VERSION
from taxi2.runs.extra_columns import EXTRA_FILES
from taxi2.runs.own_data import column_files, column_hashes, own_columns
from taxi2.runs.run import (
    JOURNAL,
    MANIFEST,
    MODEL_COPY,
    NETWORK,
    POLICY_COLUMNS,
    PROOFS,
    SPEEDS,
    SUMMARY,
    TABLES,
    WINDOWS,
    format_of,
    read_manifest,
)
from taxi2.settings import FIRST_POOL, PRESETS, Settings
from taxi2.solvers.base import Solver
from taxi2.solvers.model_files import (
    SHIPPED,
    Files,
    PinnedModel,
    pinned,
    read_archive,
    write_archive,
)
from taxi2.version import __version__, source_hash

_MODEL_PARTS = ("included", "checker")
# The mark of a finished run goes first, so a kill half-way leaves no run that passes for whole.
_OURS = (
    *(SUMMARY, JOURNAL, NETWORK, SPEEDS, MODEL_COPY, *EXTRA_FILES.values()),
    *POLICY_COLUMNS.values(),
    *(f"{table}.parquet" for table in TABLES),
)
_MADE_FROM_IT = ("report.html", "taxi2-check.json")
_WINDOW_FILES = {WINDOWS: r"\d{4,}\.dzn", PROOFS: r"\d{4,}\.json\.gz"}


def manifest_of(city: City, settings: Settings, solver: Solver) -> dict[str, Any]:
    """The contents of run.json."""
    riders = city.riders
    sources = [asdict(source) for source in city.sources]
    if settings.model is not None:
        model = pinned(settings.model)
        roles = {model.name: "model", model.checker: "checker"}
        for name, digest in model.hashes.items():
            sources.append({"role": roles.get(name, "included"), "name": name, "sha256": digest})
        for name, digest in column_hashes(own_columns(city, settings)).items():
            sources.append({"role": "column", "name": name, "sha256": digest})
    manifest = {
        "format_version": FORMAT_VERSION,
        "settings": settings.as_mapping(),
        "inputs": {
            "description": city.description,
            "sources": sources,
            **({} if settings.model is None else {"model_copy": MODEL_COPY}),
            "options": dict(city.options),
            "network_sha256": city.network.digest,
            "riders_sha256": riders.digest,
            "terms_sha256": {
                "riders": riders.terms_digest,
                "fleet": city.fleet and city.fleet.terms_digest,
            },
            "later_terms_sha256": riders.later_digests,
            **({} if city.speeds is None else {"speeds_sha256": city.speeds.digest}),
            "fleet_drawn": city.fleet is None,
            "clock_start": riders.clock_start,
            "dropped": riders.dropped,
            "notes": city.notes_for_run(parties=settings.parties),
        },
        "solver_route": solver.route,
        "versions": {"taxi2": __version__, "taxi2_source": source_hash(), **solver.versions},
    }
    return dict(json.loads(json.dumps(manifest)))


def differences(folder: Path, wanted: Mapping[str, Any]) -> list[str]:
    """What the folder's run differs in, as far as it decides the result. File names do not."""
    saved = read_manifest(folder)
    if "model_copy" not in saved["inputs"]:
        saved = _with_model_parts(saved, wanted, folder)
    if not format_of(saved).has_terms:
        # Such a run reads no limits from the tables.
        wanted = {**wanted, "inputs": {**wanted["inputs"], "terms_sha256": None}}
    if not format_of(saved).has_later_terms:
        wanted = {**wanted, "inputs": {**wanted["inputs"], "later_terms_sha256": {}}}
    there, here = _identity(saved), _identity(wanted)
    if _never_pruned(saved) and here["prune"] == "exact":
        here["prune"] = "none"
    if _means_first_pool(saved, here):
        here |= FIRST_POOL
    found = []
    for key in {**there, **here}:
        if there.get(key) != here.get(key):
            hashed = key.startswith("the ")
            found.append(key if hashed else f"{key} ({there.get(key)} there, {here.get(key)} now)")
    return found


def as_begun(folder: Path, settings: Settings) -> Settings:
    """The settings under which the folder's run goes on."""
    saved = read_manifest(folder)
    return with_pool_of(
        saved, replace(settings, prune="none") if _never_pruned(saved) else settings
    )


def with_pool_of(manifest: Mapping[str, Any], settings: Settings) -> Settings:
    """The settings that `--preset pool` meant for the release that wrote this run.json."""
    is_first = _means_first_pool(manifest, settings.as_mapping())
    return replace(settings, **FIRST_POOL) if is_first else settings


def _means_first_pool(manifest: Mapping[str, Any], settings: Mapping[str, Any]) -> bool:
    # That release had no --anticipate, so only the preset can have set it in the same command.
    is_preset = (
        settings["anticipate"] == PRESETS["pool"]["anticipate"] and not settings["reposition"]
    )
    return is_preset and not format_of(manifest).pool_anticipates


def _never_pruned(manifest: Mapping[str, Any]) -> bool:
    """Whether a user's model meant full windows, without --prune being given."""
    has_model = manifest["settings"].get("model") is not None
    return has_model and not format_of(manifest).prunes_own_models


def _with_model_parts(
    saved: Mapping[str, Any], wanted: Mapping[str, Any], folder: Path
) -> dict[str, Any]:
    """A run.json that has the hash of a model's top file only, with those of its other files.

    They are taken from windows/, where a finished run keeps some. The rest must be trusted.
    """
    inputs = saved["inputs"]
    if saved["settings"].get("model") is None or "model_copy" not in wanted["inputs"]:
        return dict(saved)
    parts = [dict(part) for part in wanted["inputs"]["sources"] if part["role"] in _MODEL_PARTS]
    for part in parts:
        kept = folder / WINDOWS / part["name"]
        if (folder / SUMMARY).exists() and kept.is_file():
            part["sha256"] = sha256(kept)
    more = {"sources": [*inputs["sources"], *parts], "model_copy": MODEL_COPY}
    return {**saved, "inputs": {**inputs, **more}}


def _identity(manifest: Mapping[str, Any]) -> dict[str, Any]:
    inputs = manifest["inputs"]
    # Read through Settings, so that a setting added since then counts as its default.
    settings = Settings.from_mapping(manifest["settings"]).as_mapping()
    identity = {**inputs["options"], **settings, "model": None}
    for source in inputs["sources"]:
        role = f"the {source['role']} file"
        digest = "shipped" if source["sha256"] in SHIPPED else source["sha256"]
        identity[role] = sorted([*identity.get(role, []), digest])
    identity["own plans"] = bool(manifest.get("own_plans"))
    identity["own cancellations"] = bool(manifest.get("own_cancellations"))
    unnamed = {"name": None, "code_sha256": None}
    identity["the policy"] = manifest.get("policy") and {**manifest["policy"], **unnamed}
    identity["the travel times"] = inputs["network_sha256"]
    identity["the speeds"] = inputs.get("speeds_sha256")
    identity["the riders"] = inputs["riders_sha256"]
    identity["the riders' or vehicles' own limits"] = inputs.get("terms_sha256")
    for name, digest in inputs.get("later_terms_sha256", {}).items():
        identity[f"the riders' own {name}"] = digest
    return identity


def refuse_other_run(folder: Path, manifest: Mapping[str, Any]) -> None:
    """Raise if writing this run into the folder would spoil something. Touches nothing."""
    remedy = "Nothing was changed. Choose another --out, or add --overwrite to replace it."
    if (folder / MANIFEST).exists():
        if differing := differences(folder, manifest):
            raise InputError(
                f"{folder} holds another run, which differs in {', '.join(differing)}. {remedy}"
            )
    elif taken := next(_run_files(folder), None):
        raise InputError(f"{taken} exists, and {folder} has no {MANIFEST} to explain it. {remedy}")


def refuse_any_run(folder: Path) -> None:
    if (folder / MANIFEST).exists() or any(_run_files(folder)):
        raise InputError(f"{folder} holds a run. Choose another folder, or give overwrite=True.")


def clear(folder: Path) -> None:
    """Remove a run and what was made from it, but no file that a user put beside it."""
    with writing(folder):
        for path in (*_run_files(folder), *(folder / name for name in (*_MADE_FROM_IT, MANIFEST))):
            path.unlink(missing_ok=True)


def begin(folder: Path, manifest: Mapping[str, Any]) -> None:
    """Write run.json or, if the run goes on under other versions, note them in it."""
    with writing(folder):
        for path in (
            *folder.iterdir(),
            *(folder / WINDOWS).glob("*"),
            *(folder / PROOFS).glob("*"),
        ):
            if path.name.startswith(PARTIAL_PREFIX):
                path.unlink()
    if (folder / MANIFEST).exists():
        saved, versions = read_manifest(folder), manifest["versions"]
        all_hashed = "model_copy" in saved["inputs"]
        manifest = saved if all_hashed else _with_model_parts(saved, manifest, folder)
        earlier = saved.get("resumed_with", [])
        if versions not in (saved["versions"], *earlier):
            manifest = {**manifest, "resumed_with": [*earlier, versions]}
        if manifest == saved:
            return
    write_file(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")


def keep_model(folder: Path, city: City, settings: Settings) -> PinnedModel:
    """Store a run's model as it begins, and return the one that all its windows are solved with."""
    assert settings.model is not None
    model = pinned(settings.model)
    if (folder / MODEL_COPY).exists():
        refuse_oversized_zip(folder / MODEL_COPY)
        # The user's files are known to be the same, but ours may have been upgraded.
        return model.with_files(read_archive(folder / MODEL_COPY))
    write_archive(folder / MODEL_COPY, {**model.files, **column_files(own_columns(city, settings))})
    return model


def stored_model(folder: Path) -> Files | None:
    """The files of a run's changed model, with the one to solve first."""
    manifest = read_manifest(folder)
    if (model := manifest["settings"].get("model")) is None:
        return None
    if "model_copy" in manifest["inputs"]:
        refuse_oversized_zip(folder / MODEL_COPY)
        return read_archive(folder / MODEL_COPY)
    return pinned(folder / WINDOWS / Path(model).name).files


def _run_files(folder: Path) -> Iterator[Path]:
    yield from (folder / name for name in _OURS if (folder / name).exists())
    for part, name in _WINDOW_FILES.items():
        yield from (path for path in (folder / part).glob("*") if re.fullmatch(name, path.name))
