"""How a figure of the summary is declared, once, for its key, its type and how it is shown.

A figure is a dataclass field made by `figure`, as a setting is one made by `option`.
"""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

# Whether a figure means something for a run. It gets the run's summary and the figure's value.
Shown = Callable[[Any, float | None], bool]


def always(summary: Any, value: float | None) -> bool:
    return True


def never(summary: Any, value: float | None) -> bool:
    return False


def unless_zero(summary: Any, value: float | None) -> bool:
    return bool(value)


@dataclass(frozen=True)
class SummaryFigure:
    """One declaration. `figure` explains the fields."""

    label: str
    unit: str | None
    meaning: str
    shown: Shown
    after: str | None

    @property
    def heading(self) -> str:
        return self.label if self.unit is None else f"{self.label} ({self.unit})"


def figure(
    label: str,
    unit: str | None,
    meaning: str,
    *,
    default: Any = MISSING,
    shown: Shown = always,
    after: str | None = None,
) -> Any:
    """A dataclass field that declares a figure.

    Args:
        label: Its name for a reader.
        unit: None for a count or a ratio.
        meaning: Its definition, in a phrase.
        default: Every figure since the first release has one. A stored summary that lacks such a
            figure is whole, and gets it from the run's record.
        shown: When the printed summary and the page have it.
        after: The figure that it is shown after. By default, that is the field above it.
    """
    declared = SummaryFigure(label, unit, meaning, shown, after)
    return field(default=default, metadata={"figure": declared})


def figures_of(declaring: Any) -> dict[str, SummaryFigure]:
    """The figures of the dataclass `declaring`, by name, in the order in which they are shown."""
    declared = {each.name: each.metadata["figure"] for each in fields(declaring)}
    order: list[str] = []
    place = 0
    for name, its in declared.items():
        if its.after is not None:
            place = order.index(its.after) + 1
        order.insert(place, name)
        place += 1
    return {name: declared[name] for name in order}
