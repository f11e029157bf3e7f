"""Users' options on MiniZinc's own interfaces, and the secrets of a licence."""

from types import SimpleNamespace

import pytest

import taxi2
from taxi2.errors import InputError, SolverError
from taxi2.solvers.choice import _listed
from taxi2.solvers.driver import find_minizinc
from taxi2.solvers.options import flags_for, node_limit, refuse_unsafe
from tests.runs.towns import grid_town

# As `minizinc --solvers-json` lists them where it finds the solvers' libraries.
LISTED = SimpleNamespace(
    id="several",
    executable="fzn-several",
    stdFlags=["-p"],
    extraFlags=[
        ["--highs-mip_rel_gap", "", "float:0.0:inf", "0.0001"],
        ["--highs-mip_max_nodes", "", "int:0:2147483647", "2147483647"],
        ["--highs-mip_detect_symmetry", "", "bool", "true"],
        ["--highs-log_dev", "", "bool", "false"],
        ["--scip-lp/presolving", "", "bool:true:false", "true"],
        ["--cbc-cuts", "", "bool:on:off", "on"],
    ],
)
SECRETS = [
    *(f"{name}=hush" for name in ("WLSToken", "gurobi-WLSToken", "WLSAccessID", "CloudSecretKey")),
    "WLSProxy=https://me:hush@proxy.example",
]


@pytest.mark.parametrize(
    ("name", "value", "flags"),
    [
        ("mip_rel_gap", "0.01", {"--highs-mip_rel_gap": "0.01"}),
        ("highs-mip_rel_gap", "0.01", {"--highs-mip_rel_gap": "0.01"}),
        ("log_dev", "false", {"--highs-log_dev": False}),
        ("lp/presolving", "False", {"--scip-lp/presolving": "false"}),
        ("cuts", "false", {"--cbc-cuts": "off"}),
    ],
)
def test_an_option_has_the_name_that_it_has_on_the_bridge(name, value, flags):
    assert flags_for(LISTED, {name: value}, find_minizinc()) == flags


def test_gurobis_names_reach_minizincs_flags():
    gurobi, options = _listed(find_minizinc())["gurobi"], {"MIPGap": "0.1", "Threads": "2"}
    assert flags_for(gurobi, options, find_minizinc()) == {"--relGap": "0.1", "--parallel": "2"}


def test_a_switch_that_would_stay_on_is_refused():
    with pytest.raises(SolverError, match="no way to switch off"):
        flags_for(LISTED, {"mip_detect_symmetry": "false"}, find_minizinc())


def test_the_search_limit_reaches_an_interface_that_has_one():
    assert node_limit(LISTED, 41) == {"--highs-mip_max_nodes": "41"}


@pytest.mark.parametrize(
    "name",
    [
        *("highs-time_limit", "highs-solver", "highs-infinite_cost", "highs-user_cost_scale"),
        *("scip-limits/softtime", "scip-numerics/epsilon", "cplex-CPXPARAM_TimeLimit"),
        *("xpress-MAXTIME", "cbc-seconds", "solver-time-limit-feas"),
    ],
)
def test_a_prefix_gets_nothing_past_the_refusals(name):
    with pytest.raises(SolverError, match="is refused"):
        refuse_unsafe({name: "1"})


def test_the_way_to_a_licence_is_no_secret():
    options = {"TokenServer": "host:41954", "WLSTokenDuration": "5", "gurobi-dll": "C:/a@b/g.dll"}
    refuse_unsafe(options)
    assert taxi2.Settings(solver_options=options).as_mapping()["solver_options"] == options


@pytest.mark.parametrize("secret", SECRETS)
def test_a_secret_is_refused_before_anything_is_written(secret, tmp_path):
    settings = taxi2.Settings(solver="gurobi", solver_options=secret)
    with pytest.raises(SolverError, match="licence file") as error:
        taxi2.run(grid_town(3), settings, out=tmp_path / "run")
    assert not any(tmp_path.iterdir())
    assert "hush" not in f"{error.value} {settings.as_mapping()}"


def test_a_mistyped_secret_is_not_repeated():
    with pytest.raises(InputError, match="licence file") as error:
        taxi2.Settings(solver_options="WLSToken hush")
    assert "hush" not in str(error.value)
