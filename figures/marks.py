"""The places in the docs that `make figures` fills in.

A figure stands between `<!--part.name-->` and `<!--/-->`, which a reader does not see. The part
that measures it gives its text by that name.
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from taxi2.base.files import write_file
from taxi2.errors import InputError

MARK = re.compile(r"<!--(?P<part>[\w-]+)\.(?P<name>[\w-]+)-->(?P<text>.*?)<!--/-->", re.DOTALL)

# The text of each figure, by its name within a part.
Figures = dict[str, str]


def pages_of(root: Path) -> list[Path]:
    return [root / "README.md", *sorted((root / "docs").rglob("*.md"))]


def write_figures(pages: Iterable[Path], parts: Mapping[str, Figures]) -> list[Path]:
    """Fill in the marks of these parts, and return the pages that changed.

    Nothing is written unless each of their marks has a figure, and each figure a mark.
    """
    texts = {page: page.read_text(encoding="utf-8") for page in pages}
    marks = (mark for text in texts.values() for mark in MARK.finditer(text))
    marked = {f"{mark['part']}.{mark['name']}" for mark in marks if mark["part"] in parts}
    measured = {f"{part}.{name}" for part, figures in parts.items() for name in figures}
    if unknown := sorted(marked - measured):
        raise InputError(f"The docs have a mark for {', '.join(unknown)}, which no part measures.")
    if unused := sorted(measured - marked):
        raise InputError(f"No page has a mark for {', '.join(unused)}. Add it, or drop the figure.")

    def filled(mark: re.Match[str]) -> str:
        if mark["part"] not in parts:
            return mark[0]
        text = parts[mark["part"]][mark["name"]]
        # Markdown sees a table only if blank lines set it apart from the marks.
        text = f"\n\n{text}\n\n" if "\n" in text else text
        return f"<!--{mark['part']}.{mark['name']}-->{text}<!--/-->"

    new = {page: MARK.sub(filled, text) for page, text in texts.items()}
    changed = [page for page in texts if new[page] != texts[page]]
    for page in changed:
        write_file(page, new[page])
    return changed
