"""Tables whose columns have types: Parquet files, and Polars and pandas frames."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from taxi2.errors import InputError
from taxi2.inputs.tables.packing import PARQUET, PackedTable
from taxi2.inputs.tables.table import BATCH_ROWS, EXACT_BELOW, LINE, TOO_LONG, Table


class ParquetTable(Table):
    def __init__(self, packed: PackedTable) -> None:
        self.name = packed.name
        self._packed = packed
        with self._scan() as scan:
            self.columns = tuple(scan.collect_schema().names())
            self._rows = scan.select(pl.len()).collect().item()

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        with self._scan() as scan:
            chosen = scan.select(pl.nth(position).alias(str(position)) for position in positions)
            # One slice at a time: Polars' own streaming reads ahead by whole row groups.
            for offset in range(0, self._rows, 4 * BATCH_ROWS):
                yield from _numbered(
                    chosen.slice(offset, 4 * BATCH_ROWS).collect(), offset, self.name
                )

    @contextmanager
    def _scan(self) -> Iterator[pl.LazyFrame]:
        with self._packed.path.open("rb") as file:
            bare = file.read(4) == PARQUET
        try:
            if bare:
                yield pl.scan_parquet(self._packed.path.resolve(), glob=False)
                return
            with tempfile.TemporaryDirectory(prefix="taxi2-") as folder:
                path = Path(folder) / "table.parquet"
                with self._packed.open() as source, path.open("wb") as target:
                    shutil.copyfileobj(source, target)
                yield pl.scan_parquet(path, glob=False)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise InputError(
                f"{self.name} is a damaged or unfinished Parquet file. Copy or download it again."
            ) from error


class FrameTable(Table):
    """A Polars frame, lazy or not, or a pandas frame."""

    def __init__(self, frame: Any, name: str) -> None:
        self.name = name
        if isinstance(frame, pl.DataFrame | pl.LazyFrame):
            self.columns = tuple(frame.collect_schema().names())
        else:
            if any(level is not None and level not in frame.columns for level in frame.index.names):
                frame = frame.reset_index(allow_duplicates=True)
            self.columns = tuple(map(str, frame.columns))
        self._frame = frame

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        if isinstance(self._frame, pl.DataFrame | pl.LazyFrame):
            frame = (
                self._frame.lazy().select(pl.nth(at).alias(str(at)) for at in positions).collect()
            )
        else:
            frame = pl.DataFrame(
                {str(at): _from_pandas(self._frame.iloc[:, at]) for at in positions}
            )
        self._rows = frame.height
        return _numbered(frame, 0, self.name)


def is_frame(value: object) -> bool:
    return isinstance(value, pl.DataFrame | pl.LazyFrame) or (
        hasattr(value, "iloc") and hasattr(value, "columns")
    )


def as_text(values: pl.Series) -> pl.Series:
    """Cells as text, without the ".0" that pandas gives to ids in a column with gaps."""
    if values.dtype == pl.Duration:
        return values.dt.to_string("polars")
    if not values.dtype.is_float():
        return values.cast(pl.String)
    return values.fill_nan(None).cast(pl.String).str.strip_suffix(".0")


def refuse_rounded_ids(ids: pl.Series, table: str) -> None:
    """pandas makes floats of whole numbers as soon as one is missing, and long ones then change."""
    exact_below = 2**24 if ids.dtype == pl.Float32 else EXACT_BELOW
    if ids.dtype.is_float() and (ids.fill_nan(None).abs() >= exact_below).any():
        raise InputError(
            f"{table}: the column {ids.name!r} holds floats too long to keep their last digits. "
            "Give such ids as text or as integers."
        )


def _numbered(frame: pl.DataFrame, offset: int, name: str) -> Iterator[pl.DataFrame]:
    for dtype in frame.dtypes:
        if dtype.is_nested() or dtype in (pl.Binary, pl.Object):
            raise InputError(f"{name} has a column of type {dtype}. Give numbers, text or times.")
    for start in range(0, frame.height, BATCH_ROWS):
        batch = frame.slice(start, BATCH_ROWS)
        first = offset + start + 1
        yield batch.with_columns(
            pl.col(pl.String, pl.Categorical, pl.Enum, pl.Null)
            .cast(pl.String)
            .str.strip_chars()
            .replace("", None),
            pl.int_range(first, first + batch.height).alias(LINE),
            pl.lit(False).alias(TOO_LONG),
        )


def _from_pandas(column: Any) -> pl.Series:
    """Convert by way of NumPy, because Polars' own conversion needs pyarrow."""
    if zone := getattr(column.dtype, "tz", None):
        instants = pl.Series(column.to_numpy("datetime64[us]")).dt.replace_time_zone("UTC")
        try:
            return instants.dt.convert_time_zone(str(zone))
        except pl.exceptions.PolarsError:
            pass  # A fixed offset has no name that Polars knows; as text it keeps the offset.
    elif column.dtype.kind in "Mm":
        return pl.Series(column.to_numpy(f"{column.dtype.kind}8[us]"))
    elif column.dtype.kind in "iuf" and not column.hasnans:
        return pl.Series(column.to_numpy(getattr(column.dtype, "numpy_dtype", column.dtype)))
    elif column.dtype.kind == "f":
        return pl.Series(column.to_numpy("float64", na_value=float("nan")))
    cells = zip(column.astype(object), column.isna(), strict=True)
    return pl.Series([None if missing else str(cell) for cell, missing in cells], dtype=pl.String)
