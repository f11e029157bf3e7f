"""Every choice that shapes a run, checked once when it is made."""

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from fractions import Fraction
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal

from taxi2.errors import InputError

DAY_S = 86_400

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
    `time_limit`, it stops at the same point on every run.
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
        if not isinstance(self.model, str | Path | None):
            raise _refusal("model", self.model, "the path of a .mzn file")
        if self.model is not None:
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
        known = [field.name for field in fields(cls)]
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
    """A sentence that offers the known key most like a misspelt one."""
    (best,) = difflib.get_close_matches(key.lower().replace("-", "_"), list(known), n=1, cutoff=0)
    return f"Did you mean {best!r}?"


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
