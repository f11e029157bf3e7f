"""The benchmark runs and counts rightly. Nothing here looks at a time."""

from typer.testing import CliRunner

from benchmarks import checks, scale, table1, targets
from benchmarks import workload as workloads
from benchmarks.workload import Measured, Workload
from taxi2.cli.app import app
from taxi2.runs.run import Run
from tests.studies.town import data_folder


def test_windows_are_compared_with_the_full_ilp(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(table1, "SLACKS", ("20%",))
    data_folder(tmp_path / "town", riders=4)
    workload = Workload(tmp_path / "town", tmp_path)
    table1.hours(workload)
    table1.full_windows(workload, per_slack=1, cap_s=0.001)
    printed = capsys.readouterr().out
    windows = workload.hour("20%", "highs").run.summary.windows
    assert printed.count(f"| {windows}/{windows} |") == 2
    assert "is at least" in printed

    copies = scale._copies(workload, 10, 3600)
    assert len(copies) == 10 * len(workload.city.riders)
    assert (copies.origin != copies.destination).all()


def test_targets_are_one_table_and_no_run_is_made_twice(tmp_path, capsys, monkeypatch):
    commands = []

    def in_this_process(folder, arguments, env=None):
        """The real command, without a process's start-up and with figures that are known."""
        commands.append((arguments[0], folder.name))
        done = CliRunner().invoke(app, [*arguments, str(folder)])
        assert done.exit_code == 0, done.output
        size = 3.0 if folder.name in ("day24", "street") else 2.0
        return Measured(Run(folder), wall_s=size, cpu_s=size**2, peak_mb=100 * size)

    for module in (targets, workloads):
        monkeypatch.setattr(module, "measured", in_this_process)
    monkeypatch.setattr(targets, "SLACKS", ("20%",))
    street = data_folder(tmp_path / "town", riders=2)
    workload = Workload(street, tmp_path)
    monkeypatch.setattr(scale, "_copies", lambda *_: workload.city.riders)
    monkeypatch.setattr(targets, "STREET_FILES", ("net.npz", "trips.csv.gz"))
    workload.city.network.save(street / "net.npz")

    workload.prepare()
    targets.targets(workload, street=street, day=None, load_minutes=1)
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")][1:]
    assert len(rows) == 9
    assert rows[0].startswith("| A short fleet (town) / the hour | 3 / 2 s | 1.5 | 2.25 | 8 |")
    assert "| 300 / 200 MB | 1.5 |  | 1.25 |" in rows[4]
    scale.load(workload, minutes=1)
    assert targets.short_fleet(workload, None).run.summary.requests == 2
    assert len(commands) == len(set(commands)) == 11


def test_the_check_is_timed_against_each_run(tmp_path, capsys, monkeypatch):
    def in_this_process(folder, arguments, env=None):
        if arguments != ["report"]:
            assert CliRunner().invoke(app, [*arguments, str(folder)]).exit_code == 0
        size = 3.0 if arguments == ["check"] else 2.0
        return Measured(Run(folder), wall_s=size, cpu_s=size**2, peak_mb=100)

    for module in (checks, workloads):
        monkeypatch.setattr(module, "measured", in_this_process)
    for name in ("_GRID_SIDE", "_GRID_RIDERS", "_GRID_VEHICLES"):
        monkeypatch.setattr(checks, name, 8)
    workload = Workload(data_folder(tmp_path / "town", riders=2), tmp_path)
    monkeypatch.setattr(scale, "_copies", lambda *_: workload.city.riders)
    checks.checks(workload, street=None, load_minutes=1)
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")][1:]
    proven = workload.hour("20%").proven
    assert len(rows) == 5
    assert rows[0] == f"| The Table 1 hour | 2 | 3 | 1.5 | 2.25 | {proven} | 2 | 2 |"
