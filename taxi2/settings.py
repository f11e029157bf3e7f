"""Every choice that shapes a run, checked once when it is made."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from fractions import Fraction
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal

from taxi2.errors import InputError

DAY_S = 86_400
# A table of names and values, or one or more texts NAME=VALUE.
SolverOptions = Mapping[str, Any] | Sequence[str] | None

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "best": {
        "dispatch": "lazy",
        "lookahead": 120,
        "en_route": True,
        "late_penalty": 300,
        "late_rate": 0.5,
        "rebalance": True,
    },
}

_WHOLE_NUMBERS = {
    "vehicles": (1, 1_000_000),
    "seats": (1, 2),
    "seed": (0, 2**63 - 1),
    "window": (1, DAY_S),
    "notice": (0, DAY_S),
    "patience": (0, DAY_S),
    "penalty": (1, 1_000_000),
    "search_limit": (0, 10**9),
    "lookahead": (0, DAY_S),
    "late_penalty": (0, 1_000_000),
    "rebalance_horizon": (1, DAY_S),
    "rebalance_beyond": (0, DAY_S),
}
_WORDS = {
    "prune": ("exact", "none"),
    "deadlines": ("flexible", "strict"),
    "matching": ("joint", "decoupled"),
    "dispatch": ("eager", "lazy"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The defaults are the paper's policy at 20% slack. Times and costs are in seconds.

    `slack` is a percentage ("20%") or a share (0.2), and is kept as a percentage. `solver=None`
    means `highs`, or `highs-direct` where MiniZinc is missing. `prune=None` means "exact", or
    "none" with a `model` of your own. `search_limit` bounds the splits of a window's search: unlike
    `time_limit`, it stops at the same point on every run. `solver_options` go to the solver, and
    are kept as a table of texts.
    """

    vehicles: int = 2000
    seats: int = 2
    seed: int = 0
    slack: str | float = "20%"
    window: int = 30
    notice: int = 120
    patience: int = 1800
    penalty: int = 20_000

    solver: str | None = None
    solver_options: SolverOptions = field(default=None, hash=False)
    prune: Literal["exact", "none"] | None = None
    model: str | Path | None = None
    time_limit: float | None = None
    search_limit: int = 250

    deadlines: Literal["flexible", "strict"] = "flexible"
    matching: Literal["joint", "decoupled"] = "joint"
    dispatch: Literal["eager", "lazy"] = "eager"
    lookahead: int = 0
    en_route: bool = False
    late_penalty: int = 0
    late_rate: float = 0.0
    rebalance: bool = False
    rebalance_horizon: int = 150
    rebalance_share: float = 0.6
    rebalance_beyond: int = 75

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            self._set(name, python_value(value))
        for name, (low, high) in _WHOLE_NUMBERS.items():
            self._set(name, _whole_number(name, getattr(self, name), low, high))
        self._set("slack", _percentage(self.slack))
        self._set("late_rate", _number("late_rate", self.late_rate, 0, 100))
        self._set("rebalance_share", _number("rebalance_share", self.rebalance_share, 0, 10))
        if self.time_limit is not None:
            self._set("time_limit", _number("time_limit", self.time_limit, 0.001, DAY_S))
        if self.prune is None:
            self._set("prune", "exact" if self.model is None else "none")
        for name, words in _WORDS.items():
            if getattr(self, name) not in words:
                raise _refusal(name, getattr(self, name), " or ".join(words))
        for name in ("en_route", "rebalance"):
            if not isinstance(getattr(self, name), bool):
                raise _refusal(name, getattr(self, name), "true or false")
        if not isinstance(self.solver, str | None) or self.solver == "":
            raise _refusal("solver", self.solver, "a name that `taxi2 solvers` lists")
        self._set("solver", self.solver and self.solver.lower())
        self._set("solver_options", option_texts(self.solver_options) or None)
        if not isinstance(self.model, str | Path | None):
            raise _refusal("model", self.model, "the path of a .mzn file")
        if isinstance(self.model, Path):
            self._set("model", str(self.model))
        self._refuse_contradictions()

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _refuse_contradictions(self) -> None:
        if self.model is not None and self.prune == "exact":
            raise InputError(
                "--model cannot go with --prune exact: pruning is proven for the shipped model "
                "only. Leave --prune out, and your model gets full windows."
            )
        if self.en_route and self.seats == 1:
            raise InputError(
                "--en-route cannot go with --seats 1: a second rider needs a second seat. "
                "Add --no-en-route."
            )

    @property
    def slack_share(self) -> Fraction:
        """The slack as an exact fraction of the direct time."""
        return Fraction(str(self.slack).removesuffix("%")) / 100

    @classmethod
    def preset(cls, name: str, **changes: Any) -> "Settings":
        """A named policy ("paper" or "best"), with `changes` on top of it."""
        if not isinstance(name, str) or name not in PRESETS:
            raise _refusal("preset", name, " or ".join(PRESETS))
        known = [setting.name for setting in fields(cls)]
        for key in changes:
            if key not in known:
                raise InputError(f"There is no setting {key!r}. {nearest(key, [*known, 'preset'])}")
        return cls(**{**PRESETS[name], **changes})

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> "Settings":
        """Settings from a TOML table or a run.json. The key `preset` names what they change."""
        changes = dict(values)
        return cls.preset(changes.pop("preset", "paper"), **changes)

    def as_mapping(self) -> dict[str, Any]:
        """Plain values that `from_mapping` reads back."""
        return asdict(self)


def nearest(key: str, known: Iterable[str]) -> str:
    """A sentence that offers the known key most like a misspelt one or, if none is near, all."""
    spelt = {name.lower().replace("-", "_"): name for name in known}
    for best in difflib.get_close_matches(key.lower().replace("-", "_"), spelt, n=1, cutoff=0.7):
        return f"Did you mean {spelt[best]!r}?"
    return f"The names are: {', '.join(sorted(spelt.values())) or 'none'}."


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


def option_texts(options: SolverOptions) -> dict[str, str]:
    """A solver's options by name, sorted, with each value as the text that the solver gets."""
    given = [options] if isinstance(options, str) else [] if options is None else options
    if isinstance(given, Mapping):
        pairs = [(name, python_value(value)) for name, value in given.items()]
    elif isinstance(given, list | tuple) and all(isinstance(text, str) for text in given):
        pairs = [text.partition("=")[::2] for text in given]
    else:
        raise InputError(f"solver_options (--solver-option) must be NAME=VALUE, not {options!r}.")
    texts: dict[str, str] = {}
    for written, value in pairs:
        name = str(written).strip().lstrip("-")
        text = str(value).lower() if isinstance(value, bool) else str(value)
        simple = isinstance(value, str | int | float | Path) and text and text.isprintable()
        if not (simple and re.fullmatch(r"[A-Za-z][\w./:-]*", name, re.ASCII)):
            raise InputError(
                "solver_options (--solver-option) must be NAME=VALUE, such as random_seed=1, "
                f"not {written!r} with the value {value!r}."
            )
        if name.lower() in map(str.lower, texts):
            raise InputError(f"solver_options (--solver-option) has {name} twice. Give it once.")
        texts[name] = text
    return dict(sorted(texts.items()))


def _refusal(name: str, value: object, expected: str) -> InputError:
    return InputError(f"{name} (--{name.replace('_', '-')}) must be {expected}, not {value!r}.")


def _whole_number(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise _refusal(name, value, f"a whole number from {low} to {high:,}")
    return int(value)


def _number(name: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise _refusal(name, value, f"a number from {low} to {high:,}")
    return float(value)


def _percentage(slack: object) -> str:
    text = str(slack).strip()
    refusal = _refusal(
        "slack", slack, "a percentage from 0% to 1000% such as 20%, or a share up to 1 such as 0.2"
    )
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        raise refusal from None
    # A bare 20 could mean 20% or twenty times the direct time, so it is refused.
    highest, scale = (1000, 1) if text.endswith("%") else (1, 100)
    if not math.isfinite(number) or not 0 <= number <= highest:
        raise refusal
    return f"{abs(number) * scale:.6f}".rstrip("0").rstrip(".") + "%"
