"""Street times that change from period to period, and the file in which a run folder keeps them."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from taxi2.base.arrays import Floats, Ints
from taxi2.base.files import atomic, user_path
from taxi2.city.network import DAMAGE, Network
from taxi2.errors import InputError

DAY_S = 86_400
_TYPES = {"start_s": "<i8", "factor": "<f8", "time_s": "<f8", "daily": "?"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Speeds:
    """Period p lasts from `start_s[p]` on the run's clock until the next one starts.

    If `daily`, the starts lie in the run's first 24 hours and repeat, so the last period goes on
    until the first. Otherwise the first period has no beginning, and the last no end.
    """

    network: Network
    start_s: Ints
    # An edge takes its period's factor times its entry in that period's row, or in the only row.
    factor: Floats
    time_s: Floats
    daily: bool
    # What a reader of the results must know, one sentence each. They are not saved.
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.start_s)

    def __repr__(self) -> str:
        return f"Speeds({len(self):,} {'daily ' * self.daily}periods)"

    def period_of(self, seconds: ArrayLike) -> Ints:
        """The period of each second of the run's clock. One second gives one NumPy integer."""
        moment = np.mod(seconds, DAY_S) if self.daily else np.asarray(seconds)
        period = np.searchsorted(self.start_s, moment, side="right") - 1
        found: Ints = period % len(self) if self.daily else np.maximum(period, 0)
        return found

    def network_at(self, period: int | Ints) -> Network:
        """The network with one period's edge times."""
        row = self.time_s[period % len(self.time_s)]
        return replace(self.network, time_s=row * self.factor[period])

    @cached_property
    def digest(self) -> str:
        """A hash of the periods and their times. Run folders store it, so it must not change."""
        digest = hashlib.sha256(self.network.digest.encode())
        for name, dtype in _TYPES.items():
            digest.update(np.asarray(getattr(self, name), dtype).tobytes())
        return digest.hexdigest()

    def save(self, path: Path | str) -> None:
        """Write a compressed NumPy archive, without pickles and without the network."""
        with atomic(user_path(path)) as scratch, scratch.open("wb") as file:
            arrays = {name: getattr(self, name) for name in _TYPES}
            np.savez_compressed(file, digest=self.digest, **arrays)

    @classmethod
    def load(cls, path: Path | str, network: Network) -> "Speeds":
        """Read what `save` wrote for this network."""
        remedy = "Restore it from a copy, or run again from the original speeds."
        try:
            with user_path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = {name: archive[name] for name in _TYPES}
                speeds = cls(network=network, daily=bool(arrays.pop("daily")), **arrays)
                if speeds.digest == str(archive["digest"]):
                    return speeds
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror or error}. {remedy}") from error
        except DAMAGE:
            pass
        raise InputError(f"{path} is damaged, or belongs to another network. {remedy}")
