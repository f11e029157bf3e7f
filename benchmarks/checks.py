"""The check and the report against their run, in the cases where the check has most to do."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks import scale, targets
from benchmarks.tables import Table, print_table
from benchmarks.workload import SLACKS, Measured, Workload, measured
from taxi2.check.earlier import RESULT, earlier_check
from taxi2.inputs.generated import grid_network

_POOL = [
    *("--preset=pool", "--seats=4", "--notice=0", "--stop-time=30"),
    *("--max-wait=300", "--max-detour=40%+42s", "--slack=none"),
]
_GRID_SIDE, _GRID_RIDERS, _GRID_VEHICLES = 174, 2000, 400


def checks(workload: Workload, *, street: Path | None, load_minutes: int) -> Table:
    def rows() -> Iterator[list[object]]:
        yield _row("The Table 1 hour", workload.hour(SLACKS[0]))
        yield _row("A morning under `--preset pool`", pool(workload, street))
        yield _row("A short fleet", targets.short_fleet(workload, street))
        yield _row(f"`--preset pool` on {_GRID_SIDE**2:,} nodes", _on_a_grid(workload))
        yield _row(f"Ten times the load, {load_minutes} min", scale.tenfold(workload, load_minutes))

    # The loops for insertions are compiled once an install, so no measured command pays for that.
    few = ["--network=generated", "--demand=20", "--vehicles=5", *_POOL]
    measured(workload.measure("few", few).run.folder, ["check"])
    times = ("Case", "Run (s)", "Check (s)", "Ratio", "In CPU time", "Proofs verified")
    header = (*times, "Report before it (s)", "Report after it (s)")
    return print_table(
        "The check: at most 1.5 times its run. A report: at most 15 s", header, rows()
    )


def pool(workload: Workload, street: Path | None) -> Measured:
    flags = [*workload.morning_flags, "--vehicles=2500", "--placement=demand"]
    if street is not None:
        flags = targets.street_flags(street)
        if (street / "fleet.csv").exists():
            flags += ["--fleet", str(street / "fleet.csv")]
    return workload.measure("pool", [*flags, *_POOL])


def _on_a_grid(workload: Workload) -> Measured:
    grid = workload.saved_network("pool-grid", grid_network(_GRID_SIDE, _GRID_SIDE))
    sizes = [f"--demand={_GRID_RIDERS}", f"--vehicles={_GRID_VEHICLES}"]
    return workload.measure("pool-grid", [*grid, *sizes, *_POOL], cold=True)


def _row(case: str, run: Measured) -> list[object]:
    folder = run.run.folder
    # Another part of the benchmark may have checked this run.
    (folder / RESULT).unlink(missing_ok=True)
    before, check, after = (measured(folder, [name]) for name in ("report", "check", "report"))
    found = earlier_check(run.run)
    assert found is not None
    return [
        *(case, run.wall_s, check.wall_s, check.wall_s / run.wall_s, check.cpu_s / run.cpu_s),
        *(f"{found.proofs_verified}/{found.proofs}", before.wall_s, after.wall_s),
    ]
