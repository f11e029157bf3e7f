"""Every choice that shapes a run, checked once when it is made.

A new setting is one field of `Settings`, with a sentence in its docstring. Its flag and --help, its
key in an experiment file, its check and its column in a sweep's tables follow from those.
"""
# ruff: noqa: RUF009 (`option` makes a dataclass field)

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, ParamSpec

from taxi2.base.allowance import FORMS, Allowance
from taxi2.base.declarations import (
    SWITCH,
    Kind,
    Option,
    file_path,
    is_secret,
    name_values,
    number,
    one_of,
    option,
    options_of,
    whole,
)
from taxi2.base.declarations import python_value as python_value
from taxi2.errors import InputError

SERVICE, SOLVING, POLICY = "Service", "Solving", "Policy"
DAY_S = 86_400
NO_MINIZINC = "MiniZinc was not found, so this uses highs-direct."
# A table of names and values, or one or more texts NAME=VALUE.
SolverOptions = Mapping[str, str | float | Path] | Sequence[str] | None
# The keywords of `Settings`. Through this, an editor offers and checks them for `preset` too.
_Fields = ParamSpec("_Fields")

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
    "pool": {"insert": True, "dispatch": "lazy", "time_price": 0.7, "anticipate": 3},
}
PRESET_MEANINGS = {
    "paper": "The paper's policy, and the default: idle vehicles take one or two riders, and leave "
    "at once.",
    "best": "The paper's two seats, with less driving and lateness: vehicles leave just in time, "
    "may turn for a second rider, and move towards demand.",
    "pool": "Ride pooling with up to eight seats: riders are inserted into routes, and spare "
    "vehicles move by a forecast.",
}
# How `pool` moved idle vehicles when it was released. Beside any setting of the two older
# rebalancers it still does, so that such a command means what it meant.
FIRST_POOL: dict[str, Any] = {"reposition": 1, "anticipate": 0}
PRESET = Option(
    "preset",
    None,
    one_of(*PRESETS),
    "|".join(PRESETS),
    POLICY,
    "A named set of policy flags. Other flags beside it override it.",
)


def _slack(slack: object) -> str:
    return (
        "none" if str(slack).strip().lower() == "none" and slack is not None else _allowance(slack)
    )


def _allowance(given: object) -> str:
    return str(Allowance.parse(given))


def _solver_name(name: object) -> str:
    if not (isinstance(name, str) and name):
        raise ValueError
    return name.lower()


_SLACK = Kind(
    f"a percentage from 0% to 1000% or seconds, such as {FORMS}; a share up to 1 "
    "such as 0.2; or none",
    _slack,
)
_DETOUR = Kind(f"a percentage or seconds, as in {FORMS}", _allowance)
_SOLVER = Kind("a name that `taxi2 solvers` lists", _solver_name)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The defaults are the paper's policy at 20% slack. Times and costs are in seconds.

    `slack` is a percentage ("20%") or a share (0.2), and is kept as a percentage. `solver=None`
    means `highs`, or `highs-direct` where MiniZinc is missing. `prune=None` means "exact".
    `search_limit` bounds the splits of a window's search: unlike `time_limit`, it stops at the same
    point on every run. `solver_options` go to the solver and `params` to your `model`; both are
    kept as tables of texts. `taxi2 run --help` gives the flag of each setting.

    Args:
        vehicles: The size of the fleet.
        seats: The seats of a vehicle, up to 8. 1 gives unshared taxis, and more than two riders
            on board need --insert.
        placement: Where vehicles start: on random nodes, or where the first half hour's riders do.
        seed: Decides where the vehicles start, and every other random draw.
        slack: The time allowed beyond the direct drive, which gives a rider's latest arrival:
            20%, 20%+120s, max(50%,240s) or none.
        max_wait: A hard limit on the wait from a rider's earliest departure to the pick-up.
        max_detour: A hard limit on a ride's time beyond the direct drive: 40%+42s, 40%, 240s or
            max(50%,240s).
        stop_time: How long boarding or alighting holds the vehicle.
        parties: Let a record's passenger count take that many seats. Otherwise it takes one.
        window: The time between decisions.
        notice: How long before the earliest departure a rider is known.
        patience: How long after the earliest departure a rider without a vehicle gives up.
        penalty: The cost of leaving a rider unserved in a window.
        warm_up: Leave the riders and the driving of this first stretch out of the figures.
        solver: highs, highs-direct, scip, gurobi or a MiniZinc id; `taxi2 solvers` shows which
            work. Default: highs.
        solver_options: An option to pass to the solver. Repeat it for more.
        prune: exact drops the columns that no optimum uses. shortlist is quick for any model, but
            unproven. none writes the full ILP. Default: exact.
        model: Your own MiniZinc model, in place of ours.
        params: A parameter of your model or --policy. Repeat it for more.
        time_limit: The most time for a window's whole decision. A window that reaches it is
            unproven.
        search_limit: Leave a window unproven after its search has split so many times.
        deadlines: With flexible, riders may arrive late. With strict, a rider who would be late is
            unserved.
        matching: joint pairs riders and assigns vehicles in one step. decoupled pairs them first.
            greedy inserts one rider after another.
        dispatch: With eager, a vehicle leaves at once. With lazy, it leaves just in time, and its
            trip is decided again until then.
        lookahead: Also use the vehicles that will be free within this time.
        en_route: Let a vehicle with one rider turn to fetch a second.
        insert: Let any vehicle take one or two new riders a window, anywhere among its stops.
        candidates: With --insert, offer a rider to the N cheapest vehicles; 0 means all.
        time_price: With --insert, the cost of each second by which a rider arrives later.
        late_penalty: The cost of a late rider.
        late_rate: The cost of each second of lateness.
        reposition: Send N idle vehicles towards each rider who gets no vehicle, or faces a long
            wait.
        reposition_wait: With --reposition, a wait is long beyond this, and the vehicles stop this
            far from the rider.
        rebalance: Move idle vehicles towards recent demand.
        rebalance_horizon: With --rebalance, prepare for the demand of this much time.
        rebalance_share: With --rebalance, the vehicles to hold for each expected rider.
        rebalance_beyond: With --rebalance, move only the vehicles that are further than this from
            their expected rider.
        anticipate: Send spare vehicles to where riders are expected, for up to this many mean rides
            of empty driving for each rider gained. More serves more and drives more; 0 is off.
    """

    vehicles: int = option(2000, whole(1, 1_000_000), "N", SERVICE)
    seats: int = option(2, whole(1, 8), "N", SERVICE)
    placement: Literal["random", "demand"] = option(
        "random", one_of("random", "demand"), "random|demand", SERVICE
    )
    seed: int = option(0, whole(0, 2**63 - 1), "N", SERVICE, paper_open=True)
    slack: str | float = option("20%", _SLACK, "TIME", SERVICE, paper_open=True)
    max_wait: int | None = option(None, whole(0, DAY_S), "SECONDS", SERVICE)
    max_detour: str | float | None = option(None, _DETOUR, "TIME", SERVICE)
    stop_time: int = option(0, whole(0, 3600), "SECONDS", SERVICE)
    parties: bool = option(False, SWITCH, None, SERVICE)
    window: int = option(30, whole(1, DAY_S), "SECONDS", SERVICE, paper_open=True)
    notice: int = option(120, whole(0, DAY_S), "SECONDS", SERVICE, paper_open=True)
    patience: int = option(1800, whole(0, DAY_S), "SECONDS", SERVICE, paper_open=True)
    penalty: int = option(20_000, whole(1, 1_000_000), "SECONDS", SERVICE, paper_open=True)
    warm_up: int = option(0, whole(0, 7 * DAY_S), "SECONDS", SERVICE)

    solver: str | None = option(None, _SOLVER, "NAME", SOLVING, paper_open=True)
    solver_options: SolverOptions = option(
        None,
        name_values("random_seed=1"),
        "NAME=VALUE",
        SOLVING,
        flag="--solver-option",
        paper_open=True,
    )
    prune: Literal["exact", "shortlist", "none"] | None = option(
        None, one_of("exact", "shortlist", "none"), "exact|shortlist|none", SOLVING, paper_open=True
    )
    model: str | Path | None = option(
        None, file_path("the path of a .mzn file"), "FILE.mzn", SOLVING
    )
    params: SolverOptions = option(
        None, name_values("wait_price=2"), "NAME=VALUE", SOLVING, flag="--param"
    )
    time_limit: float | None = option(
        None, number(0.001, DAY_S), "SECONDS", SOLVING, paper_open=True
    )
    search_limit: int = option(250, whole(0, 10**9), "SPLITS", SOLVING, paper_open=True)

    deadlines: Literal["flexible", "strict"] = option(
        "flexible", one_of("flexible", "strict"), "flexible|strict", POLICY
    )
    matching: Literal["joint", "decoupled", "greedy"] = option(
        "joint", one_of("joint", "decoupled", "greedy"), "joint|decoupled|greedy", POLICY
    )
    dispatch: Literal["eager", "lazy"] = option(
        "eager", one_of("eager", "lazy"), "eager|lazy", POLICY
    )
    lookahead: int = option(0, whole(0, DAY_S), "SECONDS", POLICY)
    en_route: bool = option(False, SWITCH, None, POLICY)
    insert: bool = option(False, SWITCH, None, POLICY)
    candidates: int = option(16, whole(0, 1_000_000), "N", POLICY, paper_open=True)
    time_price: float = option(0.0, number(0, 100), "RATE", POLICY)
    late_penalty: int = option(0, whole(0, 1_000_000), "SECONDS", POLICY)
    late_rate: float = option(0.0, number(0, 100), "RATE", POLICY)
    reposition: int = option(0, whole(0, 100), "N", POLICY)
    reposition_wait: int = option(260, whole(0, DAY_S), "SECONDS", POLICY, paper_open=True)
    rebalance: bool = option(False, SWITCH, None, POLICY)
    # Without `rebalance`, which the paper fixes, these three do nothing.
    rebalance_horizon: int = option(150, whole(1, DAY_S), "SECONDS", POLICY, paper_open=True)
    rebalance_share: float = option(0.6, number(0, 10), "SHARE", POLICY, paper_open=True)
    rebalance_beyond: int = option(75, whole(0, DAY_S), "SECONDS", POLICY, paper_open=True)
    anticipate: float = option(0.0, number(0, 100), "RIDES", POLICY)

    def __post_init__(self) -> None:
        for name, declared in options_of(self).items():
            object.__setattr__(self, name, declared.checked(getattr(self, name)))
        if self.prune is None:
            object.__setattr__(self, "prune", "exact")
        self._refuse_contradictions()

    def _refuse_contradictions(self) -> None:
        if self.params and self.model is None:
            raise InputError("--param is for your own model or policy. Give --model or --policy.")
        if self.prune == "shortlist" and self.model is None:
            raise InputError("--prune shortlist is for your own --model: ours is pruned exactly.")
        for flags, reason in self._contradictions().items():
            if reason:
                raise InputError(f"{flags}: {reason}")

    def _contradictions(self) -> dict[str, str | Literal[False]]:
        insert, greedy = self.insert, self.matching == "greedy"
        return {
            "--en-route cannot go with --seats 1": self.en_route and self.seats == 1
            and "a second rider needs a second seat. Add --no-en-route.",
            "--en-route cannot go with --insert": insert and self.en_route
            and "inserting includes it. Add --no-en-route.",
            "--matching decoupled cannot go with --insert": insert and self.matching == "decoupled"
            and "where riders fit depends on the vehicle. Use joint or greedy.",
            "--time-price needs --insert": self.time_price > 0 and not insert
            and "other trips price lateness only, with --late-rate.",
            "--matching greedy needs --insert": greedy and not insert and "add it.",
            "--matching greedy cannot go with --dispatch lazy": greedy and self.dispatch == "lazy"
            and "each insertion is final before the next is made. Use --dispatch eager.",
            "--matching greedy cannot go with --model": greedy and self.model is not None
            and "it solves no model. Use --matching joint.",
        }  # fmt: skip

    @property
    def slack_share(self) -> Fraction:
        """The slack's exact share of the direct time, without any seconds; 0 with no slack."""
        return Fraction(0) if self.slack == "none" else Allowance.parse(self.slack).share

    @classmethod
    def preset(
        cls: Callable[_Fields, "Settings"],
        name: str,
        *none: _Fields.args,
        **changes: _Fields.kwargs,
    ) -> "Settings":
        """A named policy, with any of the keywords of `Settings` on top of it.

        Args:
            name: "paper" is the defaults. "best" sets dispatch="lazy", lookahead=120,
                en_route=True, late_penalty=300, late_rate=0.5 and rebalance=True. "pool" sets
                insert=True, dispatch="lazy", time_price=0.7 and anticipate=3. Beside any setting of
                `reposition` or `rebalance`, it has `reposition` at 1 in place of the last.
            changes: Any settings, as `Settings` explains them.
        """
        name, known = replace(PRESET, default="paper").checked(name), options_of(cls)
        for key in changes:
            if key not in known:
                raise InputError(f"There is no setting {key!r}. {nearest(key, [*known, 'preset'])}")
        is_older = any(key.startswith(("reposition", "rebalance")) for key in changes)
        older = FIRST_POOL if name == "pool" and is_older and "anticipate" not in changes else {}
        return cls(*none, **{**PRESETS[name], **older, **changes})

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> "Settings":
        """Settings from the `values` of a TOML table or a run.json, on top of their `preset`."""
        changes = dict(values)
        return cls.preset(changes.pop("preset", "paper"), **changes)

    def as_mapping(self) -> dict[str, Any]:
        """Plain values that `from_mapping` reads back, without any secret of a licence."""
        options = option_texts(self.solver_options)
        public = {name: value for name, value in options.items() if not is_secret(name, value)}
        return asdict(self) | {"solver_options": public or None}


SETTING_OPTIONS = options_of(Settings)


def nearest(key: str, known: Iterable[str]) -> str:
    """A sentence that offers the one of `known` most like `key` or, if none is near, all."""
    spelt = {name.lower().replace("-", "_"): name for name in known}
    for best in difflib.get_close_matches(key.lower().replace("-", "_"), spelt, n=1, cutoff=0.7):
        return f"Did you mean {spelt[best]!r}?"
    return f"The names are: {', '.join(sorted(spelt.values())) or 'none'}."


def option_texts(options: SolverOptions) -> dict[str, str]:
    """A solver's `options` by name, sorted, with each value as the text that the solver gets."""
    return SETTING_OPTIONS["solver_options"].checked(options) or {}
