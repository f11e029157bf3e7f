"""`python -m benchmarks`, which `make bench` runs."""

import os
import platform
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from benchmarks import against_ridepy, checks, loading, scale, table1, targets, variants
from benchmarks.workload import Workload
from taxi2.errors import InputError, Taxi2Error

_PARTS = "targets,check,hours,full,variants,solvers,ridepy,load,day,network,times,month,start"


def bench(
    data: Annotated[Path | None, typer.Option(help="Default: data/, or a generated city.")] = None,
    only: Annotated[str, typer.Option()] = _PARTS,
    windows: Annotated[int, typer.Option(min=1, help="Full windows for each slack.")] = 2,
    cap: Annotated[float, typer.Option(min=0.1, help="Seconds for a full window.")] = 60,
    ridepy_minutes: Annotated[int, typer.Option(min=1)] = 5,
    load_minutes: Annotated[int, typer.Option(min=1, max=60)] = 10,
    day: Annotated[
        Path | None, typer.Option(help="A day's trips, in place of the folder's.")
    ] = None,
    street: Annotated[
        Path | None, typer.Option(help="A folder of network/ and trips.csv, for the short fleet.")
    ] = None,
) -> None:
    """Measure speed and memory, and print Markdown tables."""
    parts: dict[str, Callable[[Workload], object]] = {
        "targets": lambda workload: targets.targets(
            workload, street=street, day=day, load_minutes=load_minutes
        ),
        "check": lambda workload: checks.checks(workload, street=street, load_minutes=load_minutes),
        "hours": table1.hours,
        "full": lambda workload: table1.full_windows(workload, per_slack=windows, cap_s=cap),
        "variants": variants.variants,
        "solvers": lambda workload: table1.solvers(workload, cap_s=cap),
        "ridepy": lambda workload: against_ridepy.ridepy(workload, minutes=ridepy_minutes),
        "load": lambda workload: scale.load(workload, minutes=load_minutes),
        "day": lambda workload: scale.day(workload, day),
        "network": scale.network,
        "times": loading.travel_times,
        "month": loading.month,
        "start": lambda _: scale.start_up(),
    }
    if unknown := [name for name in only.split(",") if name not in parts]:
        raise InputError(f"--only has no part {unknown[0]!r}. Choose from {', '.join(parts)}.")
    if street and not all((street / name).exists() for name in targets.STREET_FILES):
        raise InputError(f"--street {street} must hold {' and '.join(targets.STREET_FILES)}.")
    if data is None and Path("data").is_dir():
        data = Path("data")
    with tempfile.TemporaryDirectory(prefix="taxi2-bench-") as scratch:
        workload = Workload(data, Path(scratch))
        workload.prepare()
        print(f"Data: {workload.city.description}")
        print(f"Machine: {os.cpu_count()} cores, {platform.machine()}, {platform.system()}")
        for name in only.split(","):
            parts[name](workload)


if __name__ == "__main__":
    try:
        typer.run(bench)
    except Taxi2Error as error:
        sys.exit(f"Error: {error}")
