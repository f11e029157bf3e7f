"""The examples that --help and the reference of the commands show."""

from typing import NamedTuple


class Example(NamedTuple):
    """A line of a command has at most 72 characters, so that it fits a terminal of 80."""

    purpose: str
    command: str


_MANHATTAN = "--network data/manhattan.graphml --trips data/day.parquet"
_TABLE1 = Example(
    "Run the paper's Table 1, on a generated city unless data/ exists:", "taxi2 table1"
)
_REPORT = Example(
    "Write a page with a run's figures and replay:", "taxi2 report runs/table1/slack20"
)
_DATA = Example("Download the Manhattan map and trips behind the docs into data/:", "taxi2 data")
_SMALL_RUN = Example(
    "Simulate ten minutes of a generated city, which needs no data:",
    "taxi2 run --network generated --duration 600 --out runs/first",
)

FIRST_STEPS = (_SMALL_RUN, Example("Look at that run:", "taxi2 report runs/first"), _DATA, _TABLE1)

EXAMPLES = {
    "table1": (
        _TABLE1,
        Example("With the paper's own solver:", "taxi2 table1 --solver gurobi --out runs/gurobi"),
    ),
    "run": (
        _SMALL_RUN,
        Example(
            "After `taxi2 data`, serve a real hour under another policy:",
            f"taxi2 run {_MANHATTAN} \\\n  --start 10:00 --end 11:00 --preset best --out runs/best",
        ),
    ),
    "sweep": (
        Example(
            "Run every combination and seed of an experiment file:",
            "taxi2 sweep study.toml --out runs/study",
        ),
    ),
    "inspect": (
        Example(
            "See how an hour of trips is read, and draw its demand:",
            f"taxi2 inspect {_MANHATTAN} \\\n  --start 08:00 --end 09:00 --map demand.png",
        ),
    ),
    "speeds": (
        Example(
            "Learn each street's time in each hour of the day:",
            f"taxi2 speeds {_MANHATTAN} \\\n  --out speeds.csv",
        ),
    ),
    "report": (
        _REPORT,
        Example(
            "Compare a sweep's runs, and save the figures for a paper:",
            "taxi2 report runs/table1 --figures runs/table1-figures",
        ),
    ),
    "check": (Example("Verify a run and its proofs:", "taxi2 check runs/table1/slack20"),),
    "export": (
        Example(
            "Prepare a window, then open runs/window40/taxi2.mzp in the IDE:",
            "taxi2 export runs/table1/slack20 --window 40 --out runs/window40",
        ),
    ),
    "solve": (
        Example(
            "Solve a window of a run again:", "taxi2 solve runs/table1/slack20/windows/0040.dzn"
        ),
    ),
    "solvers": (Example("See which solvers work on this machine:", "taxi2 solvers"),),
    "compare": (
        Example(
            "Time two solvers on five windows of a run:",
            "taxi2 compare runs/table1/slack20 --solvers highs,scip --sample 5",
        ),
    ),
    "fetch": (
        Example(
            "Save a city's streets as delft.graphml:", 'taxi2 fetch --place "Delft, Netherlands"'
        ),
    ),
    "data": (_DATA,),
}
