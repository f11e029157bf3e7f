"""Streaming an XML file, packed or not, with every failure turned into a message."""

import lzma
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from taxi2.errors import InputError
from taxi2.inputs.networks.streets import too_large
from taxi2.inputs.tables.packing import unpacked

MAX_BYTES = 2_000_000_000
_CHUNK_BYTES = 1 << 16


class _Root(Exception):
    """Ends the parse at the first element."""


def root_name(path: Path) -> str | None:
    """The name of the outermost element, or None if the file does not start as XML."""

    def found(name: str, _: object) -> None:
        raise _Root(name.rpartition(":")[2])

    parser = expat.ParserCreate()
    parser.StartElementHandler = found
    try:
        parse(path, parser)
    except _Root as root:
        return str(root)
    except InputError as error:
        if not isinstance(error.__cause__, expat.ExpatError):
            raise
    return None


def parse(path: Path, parser: expat.XMLParserType) -> None:
    """Feed the whole file to a parser whose handlers are set."""

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{path} declares XML entities, which no map needs. Remove its DOCTYPE.")

    parser.EntityDeclHandler = refuse_entity
    parser.buffer_text = True
    try:
        for chunk in chunks(path):
            parser.Parse(chunk, False)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}: the XML is broken or cut short "
            f"({expat.ErrorString(error.code)}). Save or download the file again."
        ) from error
    except (LookupError, ValueError) as error:
        raise InputError(f"{path}: its encoding cannot be read. Save it as UTF-8.") from error


def chunks(path: Path) -> Iterator[bytes]:
    """The file's bytes, unpacked."""
    try:
        size = 0
        with path.open("rb") as packed, unpacked(packed) as file:
            while chunk := file.read(_CHUNK_BYTES):
                # Editors leave blank lines above the declaration, where XML allows none.
                yield chunk if size or b"\0" in chunk else chunk.lstrip()
                size += len(chunk)
                if (known := max(size, path.stat().st_size)) > MAX_BYTES:
                    too_large(str(path), f"at least {known:,} bytes", f"{MAX_BYTES:,}")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {cause}. Check it, or get it again.") from error
