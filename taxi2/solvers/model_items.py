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

    # From the end of the last item, so with the comments before it.
    text: str
    words: frozenset[str]
    outline: tuple[str, ...]
    # The line of the file on which its first token stands.
    line: int
    # Each name that a round bracket follows, with where it starts in the file's text.
    calls: tuple[tuple[str, int], ...]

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
    text = _decoded(content) + "\n;"
    words, outline, brackets = set[str](), list[str](), list[str]()
    calls, previous = list[tuple[str, int]](), ("", 0)
    start = at = first = 0
    line = 1
    while match := _CODE.match(text, at):
        token, at = match[0], match.end()
        if token.isspace() or token.startswith(("%", "/*")):
            continue
        if token == ";" and not brackets:
            if outline:
                parts = frozenset(words), tuple(outline), line, tuple(calls)
                yield ModelItem(text[start : at - 1], *parts)
                words, outline, calls, start = set(), [], [], at
            continue
        if not outline:
            line, first = line + text.count("\n", first, match.start()), match.start()
        if token == "(":
            calls.append(previous)
        previous = token, match.start()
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


def with_output_renamed(content: bytes, old: str, new: str) -> bytes:
    """The file, with its output items calling the function `new` in place of `old`."""
    outputs = (item for item in items_of(content) if item.kind == "output")
    starts = [start for item in outputs for name, start in item.calls if name == old]
    text = _decoded(content)
    for start in reversed(starts):
        text = text[:start] + new + text[start + len(old) :]
    return text.encode(errors="surrogateescape") if starts else content


def _decoded(content: bytes) -> str:
    return content.decode("utf-8-sig", errors="surrogateescape")
