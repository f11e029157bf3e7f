"""A user's model with every file that it reads, taken once so that a later edit cannot mix in."""

import hashlib
import io
import os
import posixpath
import re
import zipfile
from collections.abc import Mapping
from copy import copy
from pathlib import Path, PureWindowsPath

from taxi2.base.files import MODELS, user_path, write_file
from taxi2.errors import InputError
from taxi2.solvers.model_items import items_of, with_output_renamed

OURS = MODELS / "taxi2.mzn"
# What a user's model may include from wherever it is.
_INCLUDABLE = (OURS, MODELS / "taxi2_columns.mzn")
# The folder of a run's archive that has the columns of the trips and fleet that the model reads.
COLUMNS = ".columns/"
# The hash of each of those files that was shipped. As --model itself, they are all one model.
SHIPPED = (
    "1d159264c738c6e1720d43dc98fff5554740f58ff8f5355edd2689edbce49531",
    "b8136d9c6e825bbd8a83f1d428031a0ff9d3da258f92b760c71900cfb10de1d6",
    "070ee48f66b13bea354006328f7da729f0d1ddc301a858f4218c38ecab1a435c",
    "d8a713d09e11a6fff349fb9b58da1fe36930cd1fc31a402d902ccab69729227d",
    "c8b95e312222d2c8c746bda03687778b146353135014afc57e98f72409806c4f",
    # taxi2_columns.mzn
    "79ed6819e4aaab16d1ad12f259327646d33b33702ff973e4e3c6d35b706c7d43",
    "5108db6c7aeaa9623013a17df59b6bb085fe460d515b3ed18a72dee78b828c08",
)
# Unlike Path.is_file, this takes any text: a name that is too long is no file.
_is_file = os.path.isfile
# Contents by path within a folder.
Files = Mapping[str, bytes]

_COMMENT = rb"%[^\n]*+|/\*.*?\*/"
_TEXT = rb'(?:[^"\\\n]|\\.)*+'
# Comments, strings and quoted names are matched too, so that an include within one is passed over.
_INCLUDE = re.compile(
    rb'(\binclude(?:\s|%b)*+)"(%b)"|%b|"%b"|\'[^\'\n]*+\'' % (_COMMENT, _TEXT, _COMMENT, _TEXT),
    re.DOTALL,
)


class PinnedModel(str):
    """The path of a model, which carries its files to wherever the settings go.

    `files` solve in any folder: those from outside the model's own are under included/, and
    the includes that name them are rewritten, as are totals in output items. `hashes` are of the
    user's files as they were read.
    Our own files, if they are included, have no hash: an upgrade does not change whose model it is.
    """

    files: dict[str, bytes]
    hashes: dict[str, str]

    @property
    def name(self) -> str:
        return next(iter(self.files))

    @property
    def checker(self) -> str:
        return f"{Path(self).stem}.mzc.mzn"

    def with_files(self, files: dict[str, bytes]) -> "PinnedModel":
        model = copy(self)
        model.files = files
        return model


def pinned(model: str | Path) -> PinnedModel:
    """Read a model, what it includes and its checker. MiniZinc's own library is left out."""
    if isinstance(model, PinnedModel):
        return model
    path, result = user_path(model), PinnedModel(model)
    if not _is_file(path) or path.suffix != ".mzn":
        raise InputError(f"{path} is not an existing .mzn file. Give --model a MiniZinc model.")
    result.files, result.hashes = {}, {}
    # MiniZinc follows links before it looks beside a file.
    top, ours = path.resolve(), {file.name: file.resolve() for file in _INCLUDABLE}
    names, folders = {top: path.name}, dict[Path, int]()
    if _is_file(checker := path.with_name(result.checker)):
        names[checker.resolve()] = result.checker
    queue = list(names)

    def name_of(file: Path) -> str:
        if file not in names:
            if file in ours.values():
                name = file.name
            elif file.is_relative_to(top.parent):
                name = file.relative_to(top.parent).as_posix()
            else:
                name = f"included/{folders.setdefault(file.parent, len(folders) + 1)}/{file.name}"
            while name in names.values():
                name = f"included/{name}"
            names[file] = name
            queue.append(file)
        return names[file]

    def relocated(file: Path, content: bytes) -> bytes:
        def include(match: re.Match[bytes]) -> bytes:
            if match[1] is None:
                return match[0]
            written = re.sub(rb"\\(.)", rb"\1", match[2]).decode(errors="surrogateescape")
            places = [file.parent / written]
            if (plain := posixpath.normpath(written)) in ours:
                places = [top.with_name(plain), *places, ours[plain]]
            found = next(filter(_is_file, places), None)
            if found is None:
                return match[0]
            target = posixpath.relpath(
                f"/{name_of(found.resolve())}", posixpath.dirname(f"/{names[file]}")
            )
            return b'%b"%b"' % (match[1], re.sub(rb'["\\]', rb"\\\g<0>", os.fsencode(target)))

        return _INCLUDE.sub(include, content)

    for file in queue:
        try:
            content = file.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {file}: {error.strerror}. {path} needs it.") from error
        result.files[names[file]] = relocated(file, content)
        if file == top or file not in ours.values() or not is_shipped(content):
            result.hashes[names[file]] = hashlib.sha256(content).hexdigest()
    result.files = _with_fixed_totals(result.files)
    return result


def _with_fixed_totals(files: dict[str, bytes]) -> dict[str, bytes]:
    """MiniZinc cannot call `total` in an output item, so there it becomes our `fixed_total`."""
    declaring = {
        (item.name, is_shipped(content))
        for content in files.values()
        if b"total" in content
        for item in items_of(content)
    }
    if ("fixed_total", True) not in declaring or ("total", False) in declaring:
        return files
    return {
        name: content
        if is_shipped(content)
        else with_output_renamed(content, "total", "fixed_total")
        for name, content in files.items()
    }


def is_shipped(content: bytes) -> bool:
    """Whether this is a file of ours as we shipped it, under any system's line ends."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest() in SHIPPED


def spread(files: Files, folder: Path) -> None:
    """Write files into a scratch folder."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def write_archive(path: Path, files: Files) -> None:
    """A zip file keeps the model out of reach of an editor, and is written whole or not at all."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, file in files.items():
            archive.writestr(zipfile.ZipInfo(name), file)
    write_file(path, content.getvalue())


def read_archive(path: Path, *, columns: bool = False) -> dict[str, bytes]:
    """The model's files in the order that they were written, itself first; or its `columns`."""
    try:
        with zipfile.ZipFile(path) as archive:
            files = {name: archive.read(name) for name in archive.namelist()}
        if not files:
            raise ValueError("it is empty")
        for name in files:
            if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
                raise ValueError(f"{name!r} leads out of it")
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is damaged ({error}). Restore it, or run again with --overwrite."
        ) from error
    return {name: file for name, file in files.items() if name.startswith(COLUMNS) == columns}
