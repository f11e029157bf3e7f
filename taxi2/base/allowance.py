"""Time beyond the direct drive, as a user writes it: 20%, 240s, 40%+42s or max(50%,240s)."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from taxi2.base.arrays import Ints

FORMS = "20%, 240s, 40%+42s or max(50%,240s)"
_MOST_PERCENT, _MOST_S = 1000, 86_400


@dataclass(frozen=True)
class Allowance:
    """A share of the direct time, rounded down, plus some seconds; or the larger of the two."""

    percent: str | None = None
    seconds: int | None = None
    larger: bool = False

    @classmethod
    def parse(cls, given: object) -> "Allowance":
        """Raises ValueError. A bare number is a share up to 1: 20 could mean 20% or 20 times."""
        text = "".join(str(given).lower().split())
        larger = re.fullmatch(r"max\((.*,.*)\)", text)
        terms = larger[1].split(",") if larger else re.split(r"(?<=[%s])\+", text)
        percent, seconds = [], []
        for term in terms:
            if term.endswith("s"):
                seconds.append(int(term[:-1]))
            elif term.endswith("%"):
                percent.append(float(term[:-1]))
            elif len(terms) == 1 and float(term) <= 1:
                percent.append(100 * float(term))
            else:
                raise ValueError
        within = all(0 <= p <= _MOST_PERCENT for p in percent) and all(
            0 <= s <= _MOST_S for s in seconds
        )
        if len(percent) > 1 or len(seconds) > 1 or not within:
            raise ValueError
        digits = f"{abs(percent[0]):.6f}".rstrip("0").rstrip(".") if percent else None
        return cls(digits, seconds[0] if seconds else None, larger is not None)

    def __str__(self) -> str:
        given = ((self.percent, "%"), (self.seconds, "s"))
        terms = [f"{value}{unit}" for value, unit in given if value is not None]
        return f"max({','.join(terms)})" if self.larger else "+".join(terms)

    @property
    def share(self) -> Fraction:
        return Fraction(self.percent or 0) / 100

    def of(self, direct_s: "Ints") -> "Ints":
        """The seconds allowed beyond each of these direct times."""
        part, seconds = direct_s * self.share.numerator // self.share.denominator, self.seconds or 0
        return part.clip(seconds) if self.larger else part + seconds
