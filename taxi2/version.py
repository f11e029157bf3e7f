"""Which taxi2 this is: its version, and a hash that changes even if nobody raises the version."""

import hashlib
from functools import cache
from pathlib import Path

from taxi2.base.files import MODELS

# The build reads it from here. A test holds CITATION.cff to it.
__version__ = "0.2.0"

_HASH_DIGITS = 12


@cache
def source_hash() -> str:
    """The hash of this package's source, the same in a wheel and in a checkout."""
    return hash_of_source(Path(__file__).parent, MODELS)


def release() -> str:
    """The version and the hash together, such as `0.2.0+0123456789ab`."""
    return f"{__version__}+{source_hash()}"


def hash_of_source(package: Path, models: Path) -> str:
    """The hash of the Python files and the shipped model, whatever their line endings.

    Other models are left out: a user's may lie beside ours, and a run hashes the one that it uses.
    """
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    files |= {f"models/{path.name}": path for path in models.glob("taxi2*.mzn")}
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        # Editors leave hidden copies beside the source.
        if not any(part.startswith(".") for part in name.split("/")):
            content = path.read_bytes().replace(b"\r\n", b"\n")
            digest.update(f"{name} {len(content)}\n".encode() + content)
    return digest.hexdigest()[:_HASH_DIGITS]
