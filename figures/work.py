"""The folder in which the measurements are kept, so that an interrupted command goes on."""

import hashlib
import json
import shutil
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from matplotlib.figure import Figure

import taxi2
from benchmarks.workload import DIRECT, SPEED
from taxi2.base.files import EXPERIMENTS, atomic, write_file
from taxi2.inputs.data_folder import DOCUMENTED, NETWORK, is_documented
from taxi2.version import release

ROOT = Path(__file__).resolve().parents[1]

Measurement = TypeVar("Measurement")


class Work:
    """The documented `data`, and the `folder` of what has been measured on it."""

    def __init__(self, data: Path, folder: Path, jobs: int | None = None) -> None:
        self.data, self.folder, self.jobs = data, folder, jobs
        self.pictures: list[Path] = []

    def begin(self, *, overwrite: bool, keep: bool) -> None:
        """Refuse other data than the documented, and measurements of other code."""
        if other := [name for name in DOCUMENTED if not is_documented(self.data / name)]:
            raise taxi2.InputError(
                f"The docs' figures are for the data of `make data`, and {self.data / other[0]} "
                "is missing or differs. Run that, or give --data a folder that it made."
            )
        stamp, code = self.folder / "code", _code()
        if self.folder.exists() and not stamp.exists() and any(self.folder.iterdir()):
            raise taxi2.InputError(f"{self.folder} holds other files. Give another --out.")
        if overwrite and stamp.exists():
            shutil.rmtree(self.folder)
        if stamp.exists() and stamp.read_text() != code and not keep:
            raise taxi2.InputError(
                f"{self.folder} was measured with other code. Add --overwrite to measure it all "
                "again, or --keep if your change cannot move a figure."
            )
        write_file(stamp, code)

    def city(self, trips: str, **options: Any) -> taxi2.City:
        return taxi2.load_city(
            self.data / NETWORK, self.data / trips, default_speed=SPEED, **options
        )

    def sweep(
        self, name: str, experiment: Path | Mapping[str, object] | None = None, **flags: Any
    ) -> taxi2.Sweep:
        """What `make NAME` runs, or else this `experiment`. Finished runs are kept."""
        flags = {"data": self.data, "solver": DIRECT, "jobs": self.jobs, **flags}
        file = experiment or EXPERIMENTS / f"{name}.toml"
        sweep = taxi2.run_sweep(file, out=self.folder / name, notify=lambda line: None, **flags)
        for failure in sweep.failures:
            raise taxi2.Taxi2Error(f"The run {failure.run} of {name} failed: {failure.cause}")
        return sweep

    def once(self, name: str, measure: Callable[[], Measurement]) -> Any:
        """The result of `measure`, as JSON gives it back."""
        path = self.folder / f"{name}.json"
        if not path.exists():
            write_file(path, json.dumps(measure()))
        return json.loads(path.read_bytes())

    def picture(self, path: Path) -> None:
        """This file goes into the docs, under its name."""
        self.pictures.append(path)

    def draw(self, name: str, figure: Figure) -> None:
        with atomic(path := self.folder / f"{name}.png") as scratch:
            figure.savefig(scratch, dpi=110)
        self.picture(path)


def tables_of_study(name: str) -> dict[str, Any]:
    """The experiment file that `make NAME` runs, as it is written."""
    return tomllib.loads((EXPERIMENTS / f"{name}.toml").read_text(encoding="utf-8"))


def _code() -> str:
    """A name for all the code that a kept measurement depends on."""
    files = [*ROOT.glob("benchmarks/*.py"), *ROOT.glob("examples/*.py")]
    files += ROOT.glob("models/variants/*.mzn")
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files)))
    return f"{release()} {digest.hexdigest()[:12]}"
