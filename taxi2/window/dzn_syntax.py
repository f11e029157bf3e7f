"""The part of MiniZinc's data syntax that a window uses: numbers, strings, sets and lists."""

import re
from collections.abc import Collection
from typing import NoReturn, TypeAlias

from taxi2.errors import InputError

# A set is held as ranges, so that `1..1000000000` costs nothing before it is refused.
IntSet: TypeAlias = tuple[range, ...]
Item: TypeAlias = bool | int | str | IntSet
Value: TypeAlias = Item | list[Item]

_SPACE_AND_COMMENTS = re.compile(r"(?:\s++|%[^\n]*+|/\*.*?\*/)*+", re.DOTALL | re.ASCII)
_TOKEN = re.compile(r'"(?:[^"\\\n]|\\.)*+"|[0-9]++(?:\.[0-9]++)?|\w++|\.\.|/\*|.', re.DOTALL)
_PLAIN_NUMBERS = re.compile(r"(?:\s*+-?[0-9]{1,18}\s*+(?:,|(?=\])))++\s*+\]", re.ASCII)
_PLAIN_TEXTS = re.compile(r'(?:\s*+"[^"\\\n]*+"\s*+(?:,|(?=\])))++\s*+\]', re.ASCII)
_UNTIL_DELIMITER = re.compile(r'[^;"%/]*+')
_ESCAPE = re.compile(rb"\\(x[0-9a-fA-F]{1,2}|[0-7]{1,3}|.)", re.DOTALL)
_UNESCAPED = {b"n": b"\n", b"t": b"\t", b'"': b'"', b"'": b"'", b"\\": b"\\"}
_ESCAPED = {
    # MiniZinc cannot read back most control characters, and they would act on a terminal.
    **{code: chr(0x2400 + code) for code in range(32)},
    **dict.fromkeys((*range(0x7F, 0xA0), *range(0xD800, 0xE000)), "\ufffd"),
    ord("\n"): "\\n",
    ord("\t"): "\\t",
    ord('"'): '\\"',
    ord("\\"): "\\\\",
}


def quoted(text: str) -> str:
    """A string literal. With its backslashes doubled, no text can open an interpolation."""
    return f'"{text.translate(_ESCAPED)}"'


class Parser:
    """Reads `name = value;` items. `source` names the file in errors."""

    def __init__(self, text: str, source: str) -> None:
        self._text, self._source = text, source
        self._start = self._end = 0
        self._token = ""
        # The text of each value that `assignments` was not asked for.
        self.others: dict[str, str] = {}
        self._take()

    def assignments(self, names: Collection[str]) -> dict[str, Value]:
        """The values of these names. Others belong to a changed model and stay text."""
        values: dict[str, Value] = {}
        while self._token:
            if not self._token.isidentifier():
                self._expected("a name")
            if self._token in values or self._token in self.others:
                self._fail(f"{self._token} is given twice")
            name = self._take()
            self._expect("=")
            if name in names:
                values[name] = self._value()
            else:
                self.others[name] = self._unparsed_value()
            if self._token:
                self._expect(";")
        return values

    def _unparsed_value(self) -> str:
        start = end = self._start
        while self._token not in (";", ""):
            plain = _UNTIL_DELIMITER.match(self._text, self._end)
            end = self._end = plain.end() if plain else self._end
            self._take()
        return self._text[start:end].strip()

    def _value(self) -> Value:
        if self._accept("array1d"):
            self._expect("(")
            index = self._item()
            self._expect(",")
            items = self._list()
            if index != (range(1, len(items) + 1),):
                self._fail(f"array1d must count from 1 to {len(items)}")
            self._expect(")")
            return items
        return self._list() if self._token == "[" else self._item()

    def _list(self) -> list[Item]:
        # Lists of plain numbers or strings, which can have millions, are read in one step.
        if self._token == "[" and (plain := _PLAIN_NUMBERS.match(self._text, self._end)):
            self._end = plain.end()
            self._take()
            return list(map(int, plain[0][:-1].replace(",", " ").split()))
        if self._token == "[" and (plain := _PLAIN_TEXTS.match(self._text, self._end)):
            self._end = plain.end()
            self._take()
            return list(plain[0].split('"')[1::2])
        self._expect("[")
        items = []
        while not self._accept("]"):
            items.append(self._item())
            if self._token != "]":
                self._expect(",")
        return items

    def _item(self) -> Item:
        if self._token in ("true", "false"):
            return self._take() == "true"
        if len(self._token) > 1 and self._token[0] == '"':
            body = _ESCAPE.sub(self._unescaped, self._token[1:-1].encode())
            self._take()
            return body.decode(errors="replace")
        if self._accept("{"):
            members = []
            while not self._accept("}"):
                member = self._number()
                members.append(range(member, member + 1))
                if self._token != "}":
                    self._expect(",")
            return tuple(members)
        number = self._number()
        return (range(number, self._number() + 1),) if self._accept("..") else number

    def _unescaped(self, escape: re.Match[bytes]) -> bytes:
        code = escape[1]
        if code in _UNESCAPED:
            return _UNESCAPED[code]
        try:
            return bytes([int(code[1:], 16) if code[:1] == b"x" else int(code, 8)])
        except ValueError:
            self._fail("a backslash in a string must be doubled")

    def _number(self) -> int:
        sign = -1 if self._accept("-") else 1
        if not (self._token.isascii() and self._token.isdigit() and len(self._token) <= 18):
            self._expected("a whole number of at most 18 digits")
        return sign * int(self._take())

    def _take(self) -> str:
        taken = self._token
        gap = _SPACE_AND_COMMENTS.match(self._text, self._end)
        self._start = gap.end() if gap else self._end
        token = _TOKEN.match(self._text, self._start)
        self._token = token[0] if token else ""
        self._end = self._start + len(self._token)
        if self._token in ("/*", '"'):
            self._fail("a comment or a string is never closed")
        return taken

    def _accept(self, token: str) -> bool:
        return self._token == token and bool(self._take())

    def _expect(self, token: str) -> None:
        if not self._accept(token):
            self._expected(f"'{token}'")

    def _expected(self, what: str) -> NoReturn:
        found = repr(self._token[:30]) if self._token else "the end of the file"
        self._fail(f"expected {what}, found {found}")

    def _fail(self, cause: str) -> NoReturn:
        line = self._text.count("\n", 0, self._start) + 1
        raise InputError(
            f"{self._source}, line {line}: {cause}. A window holds plain values, with no "
            "expressions; mend that line, or write the window again with `taxi2 export`."
        )
