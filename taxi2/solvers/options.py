"""Users' options for a solver: which are refused, and how they reach MiniZinc's own interfaces."""

import re
import subprocess
from collections.abc import Mapping
from pathlib import Path

from taxi2.base.declarations import is_secret
from taxi2.errors import SolverError
from taxi2.settings import nearest
from taxi2.solvers.driver import minizinc

Options = Mapping[str, str]

# MiniZinc's own interfaces put the solver's name before each of its options.
_PREFIX = re.compile(r"^(highs|scip|gurobi|cplex|xpress|cbc)-(cpx_?param_)?", re.IGNORECASE)
# By an option's name in lower case, without that prefix, - and _. Gaps and limits on work are not
# here: under those, a solver's bound stays true, and decides whether a window is proven.
_REFUSED = {
    r"tol$|tolerance|cutoff|objectivebound|relaxation|^solver$|^infinite|matrixvalue|^user.*scale"
    r"|^step$|^numerics/|^lp/check|/countsols/": (
        "it changes what counts as a solution or a bound, so a proof could be false"
    ),
    r"^(solver|max|det)?time(limit)?$|^solvertimelimit|^limits/(soft)?time$|^timing/|^tilim$"
    r"|^sec(onds)?$": "--time-limit bounds a window's time",
    r"logtoconsole": "the console carries the solver's answers; name a log file",
}
# The long names of the standard flags that a FlatZinc solver may declare.
_STANDARD = {"-f": "--free-search", "-p": "--parallel", "-r": "--random-seed"}
# Options of Gurobi and SCIP that MiniZinc offers under a name of its own only.
_RENAMED = {
    **dict.fromkeys(("mipgap", "limits/gap"), "relgap"),
    **dict.fromkeys(("mipgapabs", "limits/absgap"), "absgap"),
    **dict.fromkeys(("threads", "lp/threads"), "parallel"),
    "seed": "random-seed",
    "solutionlimit": "num-solutions",
}
_NODE_LIMITS = ("--highs-mip_max_nodes", "--scip-limits/nodes", "--gurobi-NodeLimit")


def refuse_unsafe(options: Options) -> None:
    """Raise for an option that no solver may be given."""
    for name, value in options.items():
        plain = re.sub("[-_]", "", _PREFIX.sub("", name).lower())
        reasons = [reason for pattern, reason in _REFUSED.items() if re.search(pattern, plain)]
        if is_secret(name, value):
            reasons = ["options are written into run.json; put it in the licence file"]
        if reasons:
            raise SolverError(f"The solver option {name} is refused: {reasons[0]}. Leave it out.")


def node_limit(listed: minizinc.Solver, most_nodes: int | None) -> dict[str, str | bool]:
    """The flag that stops this solver's search, if it has one."""
    flags = [flag[0] for flag in listed.extraFlags if flag[0] in _NODE_LIMITS]
    return {} if most_nodes is None else dict.fromkeys(flags, str(most_nodes))


def flags_for(listed: minizinc.Solver, options: Options, executable: Path) -> dict[str, str | bool]:
    """Options as MiniZinc's flags. Only the solver's own pass: others could change the model."""
    if not options:
        return {}
    # MiniZinc's types: "bool" is a flag with no value, and "bool:on:off" one with those two.
    kinds = {flag[0]: flag[2] for flag in listed.extraFlags}
    kinds |= {
        long: "bool" if flag == "-f" else "int"
        for flag, long in _STANDARD.items()
        if flag in listed.stdFlags
    }
    if not listed.executable:
        built_in = _built_in_flags(listed, executable).items()
        kinds = {flag: "string" if valued else "bool" for flag, valued in built_in} | kinds
    always_on = {flag[0] for flag in listed.extraFlags if (*flag[2:4],) == ("bool", "true")}
    known = {_PREFIX.sub("", flag.lstrip("-")).lower(): flag for flag in kinds}
    known |= {flag.lstrip("-").lower(): flag for flag in kinds}
    flags: dict[str, str | bool] = {}
    for name, value in options.items():
        flag = known.get(name.lower()) or known.get(_RENAMED.get(_PREFIX.sub("", name).lower(), ""))
        if flag is None:
            offered = nearest(name, (flag.lstrip("-") for flag in kinds))
            raise SolverError(f"{listed.id} has no option {name!r}. {offered}")
        flags[flag] = _flag_value(name, value, kinds[flag])
        if flags[flag] is False and flag in always_on:
            raise SolverError(
                f"MiniZinc has no way to switch off the option {name} of {listed.id}. Leave it out."
            )
    return flags


def _flag_value(name: str, value: str, kind: str) -> str | bool:
    # MiniZinc would read such a value as a flag of its own.
    if re.match(r"-(?![\d.])", value):
        raise SolverError(f"The solver option {name} cannot start with a dash: {value!r}.")
    if not kind.startswith("bool"):
        return value
    on, off = kind.split(":")[1:] or (True, False)
    spellings: dict[str, str | bool] = {str(on): on, str(off): off, "true": on, "false": off}
    if value.lower() not in spellings:
        raise SolverError(f"The solver option {name} must be true or false, not {value!r}.")
    return spellings[value.lower()]


def _built_in_flags(listed: minizinc.Solver, executable: Path) -> dict[str, bool]:
    """A built-in interface declares its flags in its help only, below MiniZinc's general ones."""
    command = [str(executable), "--help", listed.id]
    said = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    own = re.split(r"(?m)^\S.*options:?[ \t]*$", said.stdout + said.stderr, maxsplit=2)[2:]
    lines = re.findall(r"(?m)^ {0,2}-.*", "".join(own))
    return {flag: "<" in line for line in lines for flag in re.findall(r"--\w[\w-]*", line)}
