"""From a file to the bytes and text of the tables in it. Contents decide, not the file's ending."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Any

from taxi2.errors import InputError

PARQUET = b"PAR1"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_TABLE_ENDINGS = (".csv", ".tsv", ".parquet", ".gz")
# A workbook is a zip file, or in the old .xls format an OLE file.
WORKBOOK = (*_ZIP, b"\xd0\xcf\x11\xe0")
# UTF-32 comes first, because its little-endian mark begins like that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("taxi2-western", _as_western)


@dataclass(frozen=True)
class PackedTable:
    """One table's bytes: a file, or a member of a zip file."""

    path: Path
    member: str | None = None
    _open_files: list[IO[bytes]] = field(default_factory=list, compare=False, repr=False)

    @property
    def name(self) -> str:
        return str(self.path) if self.member is None else f"{self.path} ({self.member})"

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The bytes, unpacked as they are read."""
        with _reading(self.name), ExitStack() as stack:
            stream: Any = stack.enter_context(self.path.open("rb"))
            self._open_files.append(stream)
            stack.callback(self._open_files.remove, stream)
            if self.member is not None:
                archive = stack.enter_context(zipfile.ZipFile(stream))
                stream = stack.enter_context(archive.open(self.member))
            yield stack.enter_context(unpacked(stream))

    def share_read(self) -> float:
        """How far the latest `open` has come in the file, packed as it is."""
        return self._open_files[-1].tell() / self.path.stat().st_size

    def start(self) -> bytes:
        with self.open() as stream:
            return stream.read(4096)

    @contextmanager
    def open_text(self, encoding: str | None) -> Iterator[IO[str]]:
        """The text, with every kind of line end as a newline.

        Without an `encoding` or a byte-order mark, bytes that are not UTF-8 count as Windows-1252.
        """
        chosen = self._marked_encoding() or encoding
        with self.open() as stream:
            try:
                errors = "taxi2-western" if chosen is None else "strict"
                yield io.TextIOWrapper(stream, "utf-8-sig" if chosen is None else chosen, errors)
            except (UnicodeError, LookupError) as error:
                raise InputError(
                    f"{self.name} cannot be read as {chosen} text. Save it as UTF-8, or name its "
                    "encoding, as in --encoding cp1251."
                ) from error

    def is_unicode(self) -> bool:
        if self._marked_encoding():
            return True
        decoder = codecs.getincrementaldecoder("utf-8")()
        with self.open() as stream:
            try:
                while block := stream.read(1 << 20):
                    decoder.decode(block)
            except UnicodeDecodeError:
                return False
        return True

    def _marked_encoding(self) -> str | None:
        start = self.start()
        if start.startswith(codecs.BOM_UTF8):
            return None
        for marks, encoding in _MARKS:
            if start.startswith(marks):
                return encoding
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) / 4 > 8 * min(even, odd):
            return "utf-16-le" if odd > even else "utf-16-be"
        if sum(byte < 9 for byte in start.rstrip(b"\0")) > 2 + len(start) / 100:
            raise InputError(
                f"{self.name} is not a table. Give CSV (plain, gzip, zip, bzip2 or xz), Parquet "
                "or a spreadsheet."
            )
        return None


def unpacked(stream: Any) -> Any:
    """A buffered stream's bytes, through gzip, bzip2 or xz if they start like one of those."""
    start = stream.peek(10)
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(stream)
    if start.startswith(b"BZh") and start[4:10] == b"1AY&SY":
        return bz2.open(stream)
    return lzma.open(stream) if start.startswith(b"\xfd7zXZ") else stream


def packed_tables(path: Path) -> list[PackedTable]:
    """The tables in a file: itself, or those in it if it is a zip file but no workbook."""
    require_file(path)
    with _reading(str(path)):
        with path.open("rb") as file:
            if not file.read(4).startswith(_ZIP):
                return [PackedTable(path)]
        with zipfile.ZipFile(path) as archive:
            members = zip_members(archive)
    if "[Content_Types].xml" in members or "content.xml" in members:
        return [PackedTable(path)]
    if any(member.lower().endswith(".shp") for member in members):
        raise InputError(
            f"{path} holds a shapefile, not a table. If these are taxi zones, give it as --zones, "
            "beside a trip file with zone ids."
        )
    tables = [member for member in members if member.lower().endswith(_TABLE_ENDINGS)]
    tables = tables or [member for member in members if member.lower().endswith(".txt")]
    if not tables and len(members) != 1:
        raise InputError(f"{path} holds no CSV or Parquet file. Give the table itself.")
    return [PackedTable(path, member) for member in tables or members]


def zip_members(archive: zipfile.ZipFile) -> list[str]:
    """The files of an archive, without the hidden ones that macOS adds."""
    return sorted(
        name
        for name in archive.namelist()
        if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
    )


def require_file(path: Path) -> None:
    with _reading(str(path)):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the file in it.")
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
        if not path.is_file():
            raise InputError(f"{path} is a pipe or a device. Save it to a file and give that.")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {name}: {error.strerror}. Check the file.") from error
        raise InputError(f"{name} is damaged or cut short. Copy or download it again.") from error
    except RuntimeError as error:
        # This is how zipfile refuses a password or a packing method such as Deflate64.
        raise InputError(f"Cannot unpack {name}: {error}. Unpack it and give the table.") from error
