"""What docs/architecture.md says of the package, and what the first release promised of it."""

import ast
import importlib
from collections import Counter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "taxi2"
TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}
# A package may import those of earlier layers. The few loose modules come after `base`.
LAYERS = (
    "base city,optimise inputs,routes window solvers modelling dispatch runs simulation "
    "check,studies results,report cli"
)
# These only pass on names under the modules that they were released in.
RELEASED_HOMES = (("city", "load"), ("city", "generated"))
LAYER = {name: n for n, names in enumerate(LAYERS.split()) for name in names.split(",")}
# A user's model or policy is read with the code that the run read it with, as docs/proofs.md says.
READERS_OF_OWN_RULES = {
    "own_model": "modelling.model_inputs modelling.reading modelling.skeleton "
    "modelling.whole_numbers solvers.driver solvers.model",
    "model_bounds": "modelling.whole_numbers",
    "own_policy": "simulation.policy simulation.policy_answers simulation.views",
    # These two only name the type of their argument.
    "run": "simulation.policy",
    "earlier": "simulation.policy",
}
RELEASED = {
    "taxi2": "City InputError Progress Run Settings Solution SolverError Summary Sweep Taxi2Error "
    "build_window check_run export_tables export_window generated_city load_city open_run "
    "open_sweep run run_sweep run_table1 save_figures solve_window write_report",
    "taxi2.city.load": "City Fleet Source generated_city load_city load_data_folder",
    "taxi2.city.generated": "generate_demand generated_manhattan grid_network",
    "taxi2.results.check": "check_run",
    "taxi2.report.writing": "export_tables save_figures write_report",
    "taxi2.report.sweep_figures": "plot_sweep",
    "taxi2.report.figures": "plot_detour plot_fleet plot_late_map plot_lateness plot_queue "
    "plot_waiting plot_window_proofs plot_window_sizes plot_window_times",
}


def imports(tree):
    """Each module of ours that is imported, late or not, as the parts after `taxi2`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                name = f"{getattr(node, 'module', None) or ''}.{alias.name}".lstrip(".")
                if name.startswith("taxi2."):
                    yield tuple(name.split(".")[1:])


def test_imports_flow_one_way():
    assert {module[0] for module in TREES if len(module) > 1} == set(LAYER)
    for module, tree in TREES.items():
        if module not in (("__init__",), ("__main__",), *RELEASED_HOMES):
            for imported in imports(tree):
                assert imported[:2] not in RELEASED_HOMES
                earlier = imported[0] not in LAYER or LAYER[imported[0]] < LAYER.get(module[0], 1)
                assert earlier or imported[0] == module[0], (module, imported)


def test_the_check_trusts_only_the_file_readers():
    readers = {("runs", "run"), ("city", "network"), ("city", "speeds")}
    readers |= {("solvers", "model_files")}
    readers |= {("window", "dzn"), ("window", "dzn_syntax"), ("window", "program")}
    for module, tree in TREES.items():
        for imported in imports(tree) if module[0] == "check" else ():
            assert (
                imported[0] in ("check", "base")
                or imported[0] not in LAYER
                or imported[:2] in readers
                or ".".join(imported[:2]) in READERS_OF_OWN_RULES.get(module[1], "").split()
            ), (module, imported)


def test_reading_a_model_needs_nothing_of_the_optimiser():
    waiting = {("modelling", name) for name in ("reading", "model_inputs")}
    seen = set()
    while waiting:
        seen.add(module := waiting.pop())
        imported = {each[:2] for each in imports(TREES[module])}
        assert "optimise" not in {package for package, _ in imported}, module
        waiting |= {each for each in imported - seen if each[0] == "modelling"}


def test_a_class_name_means_one_thing():
    classes = (node for tree in TREES.values() for node in tree.body)
    names = Counter(node.name for node in classes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_still_import(module):
    imported = importlib.import_module(module)
    assert all(callable(getattr(imported, name)) for name in RELEASED[module].split())
