"""How to read trips, and which of them to keep."""

import math
import re
import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass, fields
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Self

from taxi2.base.arguments import as_python
from taxi2.errors import InputError
from taxi2.inputs.keywords import TripKeywords

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True, kw_only=True)
class TripOptions(TripKeywords):
    """The keywords of `load_city` that concern trips, checked."""

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        """From those of `keywords` that are ours."""
        return cls(**{f.name: keywords[f.name] for f in fields(cls) if f.name in keywords})

    def __post_init__(self) -> None:
        for option in fields(self):
            object.__setattr__(self, option.name, as_python(getattr(self, option.name)))
        if self.allow_drops not in (True, False, None):
            raise InputError(f"allow_drops must be True or False, not {self.allow_drops!r}.")
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"--date-order must be dmy, mdy or ymd, not {self.date_order!r}.")
        if isinstance(self.seed, bool) or not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"--seed must be a whole number from 0, not {self.seed!r}.")
        if self.timezone is not None:
            object.__setattr__(self, "timezone", _zone_name(self.timezone))
        parse_sample(self.sample)


def parse_sample(sample: object) -> int | Fraction | None:
    """A count as an int, or a share as a Fraction."""
    if sample is None:
        return None
    text = str(sample).strip()
    if isinstance(sample, Real) and not isinstance(sample, Integral) and math.isfinite(sample):
        text = f"{float(sample):.12f}"
    if re.fullmatch(r"[0-9]{1,12}|[1-9][0-9]{0,2}(,[0-9]{3}){1,3}", text):
        if count := int(text.replace(",", "")):
            return count
    elif re.fullmatch(r"([0-9]{0,3}\.)?[0-9]{1,18} ?%?", text):
        share = Fraction(text.rstrip(" %")) / (100 if text.endswith("%") else 1)
        if 0 < share <= 1:
            return share
    raise InputError(
        f"--sample must be a count such as 5000, or a share such as 10% or 0.1, not {sample!r}."
    )


def _zone_name(name: object) -> str:
    known = {zone.lower(): zone for zone in zoneinfo.available_timezones()}
    for alias in ("factory", "localtime"):
        known.pop(alias, None)
    if (zone := known.get(str(name).strip().lower().replace(" ", "_"))) is None:
        raise InputError(
            f"--timezone must be a name such as America/New_York or UTC, not {name!r}."
        )
    return zone
