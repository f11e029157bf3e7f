"""What every kind of table offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

LINE = "_line"
# True for a row with values beyond the header's last column: its cells may have shifted.
TOO_LONG = "_too_long"
BATCH_ROWS = 250_000
# From here on, floats skip whole numbers.
EXACT_BELOW = 2**53


class Table(ABC):
    name: str
    columns: tuple[str, ...]
    row_word = "row"
    separator = ","
    # What of the file was left out.
    notes: Sequence[str] = ()
    _rows: int

    @abstractmethod
    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        """The columns at `positions`, each named by its position, with LINE and TOO_LONG."""

    def share_read(self, line: int) -> float:
        """How much of the table `batches` has given, when its last row was `line`."""
        return line / self._rows

    def encoding_is_guessed(self) -> bool:
        return False

    def place(self, line: int, *, short: bool = False) -> str:
        """A row's place for a message. `short` leaves out the folder, as a run's notes must."""
        return f"{Path(self.name).name if short else self.name}, {self.row_word} {line}"
