"""The result of a check, kept in the run's folder for as long as its files stay the same."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from taxi2.base.files import sha256, write_file
from taxi2.check.files import DAMAGE
from taxi2.check.run import Verification, verify_run
from taxi2.errors import Taxi2Error
from taxi2.runs.run import (
    MANIFEST,
    MODEL_COPY,
    NETWORK,
    POLICY_COLUMNS,
    PROOFS,
    SPEEDS,
    SUMMARY,
    TABLES,
    WINDOWS,
    Run,
)
from taxi2.version import source_hash

if TYPE_CHECKING:
    from taxi2.simulation.policy import Policy

RESULT = "taxi2-check.json"


def verify_and_keep(folder: str | Path, policy: "Policy | None" = None) -> Verification:
    """Check the run in full, and leave the result in its folder unless that is read-only."""
    run = Run(folder)
    hashes, found = _hashes(run.folder), verify_run(run, policy=policy)
    with suppress(Taxi2Error):
        write_file(run.folder / RESULT, json.dumps(hashes | asdict(found), indent=2) + "\n")
    return found


def earlier_check(run: Run) -> Verification | None:
    """What the folder says that this code found in these very files. Anybody could write that."""
    try:
        kept = json.loads((run.folder / RESULT).read_bytes())
        if any(kept[name] != digest for name, digest in _hashes(run.folder).items()):
            return None
        problems, verified, unverified = (
            tuple(map(str, kept[name])) for name in ("problems", "verified", "unverified")
        )
        proofs = int(kept["proofs"]), int(kept["proofs_verified"])
        return Verification(list(problems), *proofs, verified, unverified)
    except (OSError, OverflowError, *DAMAGE):
        return None


def _hashes(folder: Path) -> dict[str, str]:
    """One of every file that the check reads, and one of the code."""
    names = MANIFEST, SUMMARY, NETWORK, SPEEDS, MODEL_COPY, *(f"{name}.parquet" for name in TABLES)
    windows = *folder.glob(f"{WINDOWS}/*.dzn"), *folder.glob(f"{PROOFS}/*.json.gz")
    digest = hashlib.sha256()
    for path in (*(folder / name for name in (*names, *POLICY_COLUMNS.values())), *sorted(windows)):
        with suppress(OSError):
            digest.update(f"{path.name!a} {sha256(path)}\n".encode())
    return {"files_sha256": digest.hexdigest(), "taxi2_source": source_hash()}
