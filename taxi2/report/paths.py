"""Pages and figures are passed on, so they name files but not where this machine keeps them."""

import copy
import re

import polars as pl

from taxi2.studies.folder import Sweep

# The folders of a path from the root, ~ or .., POSIX or Windows. A folder's name may have a few
# words, but does not run on into the next NAME=VALUE.
_FOLDERS = re.compile(
    r"""(?<![^\s'"(=])(?:[A-Za-z]:|~\w*|\.\.)?[\\/]+(?:[^\s\\/]+(?: [^\s\\/=]+){0,4}[\\/]+)+"""
)


def pathless(text: str, *, folders: int = 0) -> str:
    """`text` with each such path cut down to its name and its last so many `folders`."""

    def tail(path: re.Match[str]) -> str:
        names = re.split(r"[\\/]+", path[0])[1:-1]
        return "".join(f"{name}/" for name in names[max(0, len(names) - folders) :])

    return _FOLDERS.sub(tail, text)


def pathless_sweep(sweep: Sweep) -> Sweep:
    """A copy of `sweep` whose tables keep only as much of each path as tells the runs apart."""
    shown = copy.copy(sweep)
    names = {
        name: _short(sweep.runs[name]) for name in sweep.runs.select(pl.col(pl.String)).columns
    }
    shown.runs, shown.means = (
        table.with_columns(pl.col(n).replace(names[n]) for n in table.columns if names.get(n))
        for table in (sweep.runs, sweep.means)
    )
    return shown


def _short(column: pl.Series) -> dict[str, str]:
    texts = column.drop_nulls().unique().to_list()
    for folders in range(20):
        short = {text: pathless(text, folders=folders) for text in texts}
        if column.name == "error" or len(set(short.values())) == len(texts):
            break
    return short
