"""Fill the templates in assets/. They escape all text but what they mark as safe."""

import base64
import hashlib
import io
from collections.abc import Mapping, Sequence

import jinja2
from matplotlib.figure import Figure

from taxi2.base.text import figure_text
from taxi2.report.paths import pathless
from taxi2.runs.summary import DEFINITIONS
from taxi2.version import __version__

PAGE = "report.html"
# Ends the title, which is near the start of every page.
SIGNATURE = " · TAXI2"


def number(value: float | None) -> str:
    """A figure's `value` as a page shows it."""
    if value is None:
        return "unknown"
    return f"{value:,}" if isinstance(value, int) else figure_text(value, 2)


def plain(value: object) -> str:
    """The `value` of a setting or a fact as a page shows it."""
    if isinstance(value, Mapping):
        return ", ".join(f"{name}={plain(each)}" for name, each in value.items())
    return str(value).lower() if value is None or isinstance(value, bool) else pathless(str(value))


def _address(figure: Figure) -> str:
    """A figure as an image of its own, so that nothing in it can reach the page."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


_ASSETS = jinja2.PackageLoader("taxi2.report", "assets")
_TEMPLATES = jinja2.Environment(loader=_ASSETS, autoescape=True, undefined=jinja2.StrictUndefined)
_TEMPLATES.filters |= {"number": number, "plain": plain, "address": _address}
_TEMPLATES.globals |= {
    "version": __version__,
    "SIGNATURE": SIGNATURE,
    "DEFINITIONS": DEFINITIONS,
}


def page(template: str, *, scripts: Sequence[str] = (), **values: object) -> bytes:
    """The `template` filled with `values`. A browser may fetch nothing, and run only `scripts`."""
    sources = [_ASSETS.get_source(_TEMPLATES, name)[0] for name in scripts]
    script = "\n".join(['"use strict";', *sources]) if scripts else ""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    text = _TEMPLATES.get_template(template).render(values, script=script, digest=digest)
    # A file's name need not be valid Unicode.
    return text.encode(errors="backslashreplace")
