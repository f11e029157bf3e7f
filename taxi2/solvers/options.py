"""Users' options for a solver: which are refused, and how they reach MiniZinc's own interfaces."""

import re
import subprocess
from collections.abc import Mapping
from pathlib import Path

from taxi2.errors import SolverError
from taxi2.settings import nearest
from taxi2.solvers.driver import minizinc

Options = Mapping[str, str]

# By an option's name in lower case, without - and _. Gaps and limits on work are not here: under
# those, a solver's bound stays true, and decides whether a window is proven.
_REFUSED = {
    r"tol$|tolerance|cutoff|objectivebound|relaxation|^solver$|^infinite|matrixvalue|^user.*scale"
    r"|^step$|^numerics/|^lp/check|/countsols/": (
        "it changes what counts as a solution or a bound, so a proof could be false"
    ),
    r"^(solver)?time(limit)?$|^limits/(soft)?time$|^timing/": "--time-limit bounds a window's time",
    r"logtoconsole": "the console carries the solver's answers; name a log file",
    r"secret|password|authtoken": "options are written into run.json; put it in the licence file",
}
# The long names of the standard flags that a FlatZinc solver may declare.
_STANDARD = {"-f": "--free-search", "-p": "--parallel", "-r": "--random-seed"}


def refuse_unsafe(options: Options) -> None:
    """Raise for an option that no solver may be given."""
    for name in options:
        for pattern, reason in _REFUSED.items():
            if re.search(pattern, re.sub("[-_]", "", name.lower())):
                raise SolverError(f"The solver option {name} is refused: {reason}. Leave it out.")


def flags_for(listed: minizinc.Solver, options: Options, executable: Path) -> dict[str, str | bool]:
    """Options as MiniZinc's flags. Only the solver's own pass: others could change the model."""
    if not options:
        return {}
    takes_value = {flag[0]: flag[2] != "bool" for flag in listed.extraFlags}
    takes_value |= {
        long: flag != "-f" for flag, long in _STANDARD.items() if flag in listed.stdFlags
    }
    if not listed.executable:
        takes_value |= _built_in_flags(listed, executable)
    known = {flag.lstrip("-").lower(): flag for flag in takes_value}
    flags: dict[str, str | bool] = {}
    for name, value in options.items():
        if (flag := known.get(name.lower())) is None:
            offered = nearest(name, (flag.lstrip("-") for flag in takes_value))
            raise SolverError(f"{listed.id} has no option {name!r}. {offered}")
        if not takes_value[flag] and value.lower() not in ("true", "false"):
            raise SolverError(f"The solver option {name} must be true or false, not {value!r}.")
        # MiniZinc would read such a value as a flag of its own.
        if re.match(r"-(?![\d.])", value):
            raise SolverError(f"The solver option {name} cannot start with a dash: {value!r}.")
        flags[flag] = value if takes_value[flag] else value.lower() == "true"
    return flags


def _built_in_flags(listed: minizinc.Solver, executable: Path) -> dict[str, bool]:
    """A built-in interface declares its flags in its help only, below MiniZinc's general ones."""
    command = [str(executable), "--help", listed.id]
    said = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    own = re.split(r"(?m)^\S.*options:?[ \t]*$", said.stdout + said.stderr, maxsplit=2)[2:]
    lines = re.findall(r"(?m)^ {0,2}-.*", "".join(own))
    return {flag: "<" in line for line in lines for flag in re.findall(r"--\w[\w-]*", line)}
