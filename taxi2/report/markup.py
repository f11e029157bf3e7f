"""HTML in which a plain string is always text, and the frame that all pages share."""

import base64
import hashlib
import html
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources

from matplotlib.figure import Figure

from taxi2 import __version__
from taxi2.report.paths import pathless
from taxi2.text import figure_text

PAGE = "report.html"
# Ends the title, which is near the start of every page.
SIGNATURE = " · TAXI2"
# As in assets/page.css.
_NARROW = "(max-width: 600px)"


@dataclass(frozen=True)
class Html:
    """Finished markup. Anything else is escaped when it goes into a tag."""

    source: str


Content = Html | str


def tag(name: str, /, *children: Content, **attributes: str) -> Html:
    """An element. In an attribute's name, a last _ is dropped and others become hyphens."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(value)}"'
        for key, value in attributes.items()
    )
    inner = "".join(c.source if isinstance(c, Html) else html.escape(c) for c in children)
    return Html(
        f"<{name}{pairs}>"
        + ("" if name in ("img", "source", "meta", "link") else f"{inner}</{name}>")
    )


def table(head: Sequence[str], rows: Iterable[Sequence[Content]], *, kind: str = "") -> Html:
    """A table that scrolls sideways if it must. The first cell of a row is its heading."""
    top = tag("thead", tag("tr", *(tag("th", name) for name in head))) if head else ""

    def line(row: Sequence[Content]) -> Html:
        # On a narrow screen each cell stands beside its column's name.
        names = [{"data_name": name} for name in head] or [{}] * len(row)
        cells = (tag("td" if n else "th", cell, **names[n]) for n, cell in enumerate(row))
        return tag("tr", *cells)

    body = map(line, rows)
    return tag("div", tag("table", top, tag("tbody", *body), class_=kind), class_="scroll")


def section(title: str, *children: Content) -> Html:
    return tag("section", tag("h2", title), *children)


def picture(figure: Figure, name: str, caption: str, *, narrow: Figure | None = None) -> Html:
    """A figure as an image of its own, so that nothing in it can reach the page.

    A phone shows `narrow` in its place.
    """
    image = tag("img", src=_address(figure), alt=caption)
    if narrow is not None:
        image = tag("picture", tag("source", media=_NARROW, srcset=_address(narrow)), image)
    return tag("figure", image, tag("figcaption", caption), class_=name)


def _address(figure: Figure) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


def number(value: float | None) -> str:
    if value is None:
        return "unknown"
    return f"{value:,}" if isinstance(value, int) else figure_text(value, 2)


def plain(value: object) -> str:
    """A setting or a fact, as a page shows it."""
    if isinstance(value, Mapping):
        return ", ".join(f"{name}={plain(each)}" for name, each in value.items())
    return str(value).lower() if value is None or isinstance(value, bool) else pathless(str(value))


def asset(name: str) -> str:
    return (resources.files("taxi2.report") / "assets" / name).read_text(encoding="utf-8")


def page(title: str, lead: Content, *sections: Content, script: str = "") -> bytes:
    """A whole page, which tells the browser to fetch nothing and to run only `script`."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    policy += f"; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title + SIGNATURE),
        tag("link", rel="icon", href="data:,"),
        tag("style", Html(asset("page.css") + (asset("replay.css") if script else ""))),
    )
    body = tag(
        "body",
        tag("header", tag("h1", tag("span", "TAXI2"), " ", title), lead),
        tag("main", *sections),
        tag("footer", f"Written by taxi2 {__version__}. This page is one file and works offline."),
        tag("script", Html(script)) if script else "",
    )
    # A file's name need not be valid Unicode.
    source = f"<!doctype html>\n{tag('html', head, body, lang='en').source}\n"
    return source.encode(errors="backslashreplace")
