"""The cases that are hardest to keep fast, each as a ratio beside its target."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks import scale
from benchmarks.tables import cell, print_table
from benchmarks.workload import MORNING_FACTOR, SLACKS, Measured, Workload, measured
from taxi2.runs.run import PROOFS

STREET_FILES = ("network", "trips.csv")


def targets(
    workload: Workload, *, street: Path | None, day: Path | None, load_minutes: int
) -> None:
    day = day or workload.day

    def rows() -> Iterator[list[object]]:
        hour, loosest = workload.hour(SLACKS[0]), SLACKS[-1]
        fleet = street.resolve().name if street else f"streets {MORNING_FACTOR} times as slow"
        yield _times(f"A short fleet ({fleet}) / the hour", short_fleet(workload, street), hour, 8)
        yield _times("`--preset best` / the hour", workload.hour(SLACKS[0], preset="best"), hour, 3)

        loose = workload.hour(loosest)
        slowest = loose.run.summary.solve_ms_max, loose.median_window_ms
        yield _row(f"Slowest / median window, {loosest} slack", slowest, "ms", 6, loose)

        load = scale.tenfold(workload, load_minutes)
        medians = load.median_window_ms, hour.median_window_ms
        case = f"Median window, ten times the load for {load_minutes} minutes / the hour"
        yield _row(case, medians, "ms", "100, all proven", load)

        morning, whole = scale.of_day(workload, day, 6, 24)
        case = f"Peak memory, 24 / 6 hours ({day.name if day else 'copies of the hour'})"
        yield _row(case, (whole.peak_mb, morning.peak_mb), "MB", 1.25, whole)

        strict = workload.hour(loosest, deadlines="strict")
        yield _times(f"Strict / flexible, {loosest} slack", strict, loose, "all proven")
        yield from _proofs({slack: workload.hour(slack) for slack in SLACKS})

    header = ("Case", "Measured", "Ratio", "In CPU time", "Target, at most", "Proven")
    print_table(f"Targets, where the hour is Table 1's at {SLACKS[0]} slack", header, rows())


def short_fleet(workload: Workload, street: Path | None) -> Measured:
    """Riders pile up, since the fleet of Table 1 cannot keep up on slow streets."""
    if street is None:
        return workload.measure("morning", workload.morning_flags)
    return workload.measure("street", [*street_flags(street), "--vehicles=2000"])


def street_flags(street: Path) -> list[str]:
    network, trips = (str(street / name) for name in STREET_FILES)
    return ["--network", network, "--trips", trips]


def _proofs(hours: dict[str, Measured]) -> Iterator[list[object]]:
    """Each row is of the slack at which its ratio is worst."""
    checks = {slack: measured(hour.run.folder, ["check"]) for slack, hour in hours.items()}
    slack = max(hours, key=lambda slack: checks[slack].wall_s / hours[slack].wall_s)
    yield _times(f"`taxi2 check` / the run, {slack} slack", checks[slack], hours[slack], 1.5)

    seconds, sizes = {}, {}
    for slack, hour in hours.items():
        seconds[slack] = float(hour.run.windows["proof_ms"].sum()) / 1000, hour.wall_s
        sizes[slack] = _megabytes(hour.run.folder / PROOFS), _megabytes(hour.run.folder)
    for case, figures, unit, target in (
        ("Making and storing proofs / the run", seconds, "s", 0.1),
        ("Proofs on disk / the run's folder", sizes, "MB", ""),
    ):
        _, slack = max((part / whole, slack) for slack, (part, whole) in figures.items())
        yield _row(f"{case}, {slack} slack", figures[slack], unit, target, hours[slack])


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 2**20


def _times(case: str, ours: Measured, against: Measured, target: object) -> list[object]:
    return _row(case, (ours.wall_s, against.wall_s), "s", target, ours, ours.cpu_s / against.cpu_s)


def _row(
    case: str,
    figures: tuple[float, float],
    unit: str,
    target: object,
    of: Measured,
    cpu_ratio: object = "",
) -> list[object]:
    both = f"{' / '.join(map(cell, figures))} {unit}"
    return [case, both, figures[0] / figures[1], cpu_ratio, target, of.proven]
