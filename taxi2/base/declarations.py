"""How an option is declared, once, for its flag, its key in an experiment file and its check.

An option is a dataclass field made by `option`. `taxi2 --help` imports this, so it stays light.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from inspect import cleandoc
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from taxi2.errors import InputError


@dataclass(frozen=True)
class Kind:
    """The values that an option takes. For a syntax of your own, give `expected` and `parse`."""

    # Ends the sentence "It must be ...".
    expected: str
    # Gives the value to keep: one that JSON can hold, and that it would give again unchanged.
    # It raises ValueError for a bad one, or OptionError to say more than `expected` does.
    parse: Callable[[Any], Any]
    # What the flag's text is read as. A list repeats the flag, and a Path in an experiment file
    # is relative to that file.
    flag_type: Any = str
    # A value has several spellings, as 0.2 and "20%", so a grid labels it as it is kept.
    respelt: bool = True


class OptionError(ValueError):
    """A parser's own complaint, which follows the option's name."""


@dataclass(frozen=True)
class Option:
    """One declaration. `option` explains the fields."""

    name: str
    default: Any
    kind: Kind
    unit: str | None
    group: str
    help: str
    own_flag: str | None = None
    paper_open: bool = False

    @property
    def flag(self) -> str:
        return self.own_flag or f"--{self.name.replace('_', '-')}"

    def checked(self, given: Any) -> Any:
        """The value to keep for `given`, or an InputError that names the option and its flag."""
        value = python_value(given)
        if value is None and self.default is None:
            return None
        try:
            return self.kind.parse(value)
        except OptionError as error:
            complaint = str(error)
        except ValueError:
            complaint = f"must be {self.kind.expected}, not {value!r}."
        raise InputError(f"{self.name} ({self.flag}) {complaint}")


def option(
    default: Any,
    kind: Kind,
    unit: str | None,
    group: str,
    help: str = "",
    *,
    flag: str | None = None,
    paper_open: bool = False,
) -> Any:
    """A dataclass field that declares an option.

    Args:
        default: With None, the option is optional.
        kind: Its values and their range.
        unit: Follows the flag in --help, as SECONDS does.
        group: Its heading in --help.
        help: A sentence, to which --help adds the default. Leave it out if the class's docstring
            explains the field under `Args:`, where an editor shows it too.
        flag: Only if it is not the field's name with hyphens.
        paper_open: A run may change it and still be shown beside the paper's Table 1.
    """
    declared = Option("", default, kind, unit, group, help, flag, paper_open)
    # What a repeated flag gives cannot be hashed.
    return field(default=default, hash=kind.flag_type != list[str], metadata={"option": declared})


def options_of(declaring: Any) -> dict[str, Option]:
    """The options of the dataclass `declaring`, by name and in its order."""
    explained = _documented_arguments(declaring.__doc__ or "")
    declared = {each.name: each.metadata["option"] for each in fields(declaring)}
    return {
        name: replace(option, name=name, help=option.help or explained.get(name, ""))
        for name, option in declared.items()
    }


@cache
def _documented_arguments(docstring: str) -> dict[str, str]:
    """The entries `name: text` under `Args:`. An entry may go on in lines indented further."""
    section = cleandoc(docstring).partition("\nArgs:\n")[2]
    entries = re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", section, re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}


def accepting(expected: str, test: Callable[[Any], object], flag_type: Any = str) -> Kind:
    """A kind that keeps a value as it is if it passes `test`. The rest is as in `Kind`."""

    def parse(value: Any) -> Any:
        if not test(value):
            raise ValueError
        return value

    return Kind(expected, parse, flag_type, respelt=False)


def whole(low: int, high: int) -> Kind:
    """A whole number from `low` to `high`."""
    parse = _within(Integral, int, low, high)
    return Kind(f"a whole number from {low} to {high:,}", parse, int, respelt=False)


def number(low: float, high: float) -> Kind:
    """A number from `low` to `high`, kept as a float."""
    return Kind(f"a number from {low} to {high:,}", _within(Real, float, low, high), float)


def _within(accepted: type, kept: type, low: float, high: float) -> Callable[[Any], Any]:
    def parse(value: Any) -> Any:
        if isinstance(value, bool) or not (isinstance(value, accepted) and low <= value <= high):  # type: ignore[operator]
            raise ValueError
        return kept(value)

    return parse


def one_of(*words: str) -> Kind:
    """One of `words`."""
    return accepting(" or ".join(words), lambda value: value in words)


SWITCH = accepting("true or false", lambda value: isinstance(value, bool), bool)


def file_path(expected: str) -> Kind:
    """A path, kept as text. `expected` is as in `Kind`."""

    def parse(value: object) -> str:
        if not isinstance(value, str | Path):
            raise ValueError
        # A subclass of str stays what it is: a pinned model carries its files.
        return value if isinstance(value, str) else str(value)

    return Kind(expected, parse, Path, respelt=False)


def is_secret(name: str, value: object) -> bool:
    """Whether a solver's option is a part of a licence's credentials, which no file may hold."""
    named = re.search(
        r"secret|password|token$|accessid|(api|access)key", re.sub("[-_]", "", name.lower())
    )
    # The address of a proxy or a server may have a password in it.
    return bool(named or re.match(r"(\w+://)?[^\s/\\:@]+:[^\s/\\@]+@", str(value)))


def name_values(example: str) -> Kind:
    """A table, or one or more texts NAME=VALUE like `example`, kept as a sorted table of texts."""

    def parse(given: object) -> dict[str, str] | None:
        given = [given] if isinstance(given, str) else given
        if isinstance(given, Mapping):
            pairs = [(name, python_value(value)) for name, value in given.items()]
        elif isinstance(given, list | tuple) and all(isinstance(text, str) for text in given):
            pairs = [text.partition("=")[::2] for text in given]
        else:
            raise ValueError
        texts: dict[str, str] = {}
        for written, value in pairs:
            name = str(written).strip().lstrip("-")
            text = str(value).lower() if isinstance(value, bool) else str(value)
            simple = isinstance(value, str | int | float | Path) and text and text.isprintable()
            if not (simple and re.fullmatch(r"[A-Za-z][\w./:-]*", name, re.ASCII)):
                if is_secret(re.split(r"\s|:", name)[0], value):
                    # The message may end up in a log.
                    raise OptionError("cannot hold a secret. Put it in the licence file.")
                raise OptionError(
                    f"must be NAME=VALUE, such as {example}, not {written!r} with the value "
                    f"{value!r}."
                )
            if name.lower() in map(str.lower, texts):
                raise OptionError(f"has {name} twice. Give it once.")
            texts[name] = text
        return dict(sorted(texts.items())) or None

    return Kind("NAME=VALUE", parse, list[str], respelt=False)


def python_value(value: Any) -> Any:
    """A NumPy scalar as the Python value that it prints as, and an array as a list of those."""
    if type(value).__module__ != "numpy" or not hasattr(value, "dtype"):
        return value
    if value.ndim:
        return [python_value(item) for item in value]
    if value.dtype.kind in "mM":
        return str(value)  # A span of nanoseconds must not become a count of seconds.
    # Widened bit by bit, float32's 0.2 would be 0.20000000298.
    return float(str(value)) if value.dtype.kind == "f" else value.item()
