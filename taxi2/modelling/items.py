"""A MiniZinc text as its items: enough to tell what each declares and what it mentions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_CODE = re.compile(r"%[^\n]*+|/\*.*?\*/|'[^'\n]*+'|\w++|::|\s++|.", re.DOTALL)
# The rest of a string, up to its end or to an interpolation.
_STRING = re.compile(r'(?:[^"\\]|\\[^(])*+(?:"|\\\(|\\?\Z)', re.DOTALL)
_NOT_DECLARING = ("constraint", "solve", "output", "include")
_CALLABLE = ("predicate", "test", "annotation")


@dataclass(frozen=True)
class ModelItem:
    """`words` are all its names and keywords, and `outline` its tokens outside any bracket."""

    text: str
    words: frozenset[str]
    outline: tuple[str, ...]

    @property
    def kind(self) -> str:
        return self.outline[0]

    @property
    def name(self) -> str | None:
        """The variable, parameter or function that it declares."""
        if self.kind in _NOT_DECLARING:
            return None
        if self.kind in _CALLABLE:
            return self.outline[1]
        return self.outline[self.outline.index(":") + 1] if ":" in self.outline[:-1] else None

    @property
    def is_function(self) -> bool:
        return self.name is not None and "(" in self.outline[self.outline.index(self.name) :][:2]

    @property
    def is_open(self) -> bool:
        """Whether it declares something and gives it no value."""
        return self.name is not None and not self.is_function and "=" not in self.outline


def items_of(content: bytes) -> Iterator[ModelItem]:
    """The items of a file, without their semicolons."""
    text = content.decode("utf-8-sig", errors="surrogateescape") + "\n;"
    words, outline, brackets = set[str](), list[str](), list[str]()
    start = at = 0
    while match := _CODE.match(text, at):
        token, at = match[0], match.end()
        if token.isspace() or token.startswith(("%", "/*")):
            continue
        if token == ";" and not brackets:
            if outline:
                yield ModelItem(text[start : at - 1] + "\n", frozenset(words), tuple(outline))
            words, outline, start = set(), [], at
            continue
        token = token.strip("'") or token
        if not brackets:
            outline.append(token)
        closed = brackets.pop() if token in (")", "]", "}") and brackets else None
        if token == '"' or closed == '"':
            rest = _STRING.match(text, at)
            assert rest
            at = rest.end()
            brackets += ['"'] * rest[0].endswith("(")
        elif token in ("(", "[", "{"):
            brackets.append(token)
        else:
            words.add(token)
