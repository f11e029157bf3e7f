"""Names for run folders: readable, safe on any file system, and the same when a sweep grows."""

import hashlib
import re
import unicodedata
from collections.abc import Container, Mapping

from taxi2.studies import keys
from taxi2.studies.experiment import Label

SAFE = re.compile(r"[a-z0-9][a-z0-9_.-]*")
_LONGEST = 100


def run_name(labels: Mapping[str, Label], seed: int, taken: Container[str]) -> str:
    """Such as `slack20`, or `best_vehicles1500_seed2`. Seed 0 goes without saying."""
    parts = [_part(name, label) for name, label in labels.items()]
    ending = [f"seed{seed}"] if seed or not parts else []
    name = "_".join([*parts, *ending])
    if name in taken or len(name) > _LONGEST:
        name = "_".join(["_".join(parts)[:_LONGEST], _mark([*labels.values()]), *ending])
    return name


def _part(name: str, label: Label) -> str:
    text = unicodedata.normalize("NFKD", str(label).lower())
    text = "".join(c for c in text if not unicodedata.combining(c))
    word = "-".join(re.findall(r"(?:[a-z0-9]|(?<=[0-9])\.(?=[0-9]))+", text)) or _mark(label)
    # A variant's name speaks for itself, but a parameter's number does not.
    if name not in keys.RESERVED and isinstance(label, str):
        return word
    name = name.lower()
    word = (
        f"minus{word}"
        if isinstance(label, int | float) and label < 0 and name not in keys.RESERVED
        else word
    )
    return f"{name}{word}" if word[0].isdigit() else f"{name}-{word}"


def _mark(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:8]
