"""The benchmark runs and counts rightly. Nothing here looks at a time."""

from benchmarks import scale, table1
from benchmarks.workload import Workload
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
