"""The models on npm's WebAssembly MiniZinc. Not part of `make test`: it needs that package.

Run it with `make test-current-minizinc`.
"""

import os
import re
import shutil
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import sync_playwright

from benchmarks.variants import VARIANTS
from taxi2.base.files import MODELS
from taxi2.modelling import reading
from taxi2.solvers.bridge import with_highs
from taxi2.solvers.bridge.flatzinc import FlatModel
from taxi2.solvers.model_files import pinned
from taxi2.solvers.options import flags_for, node_limit
from taxi2.window.dzn import read_dzn, write_dzn
from tests import cautions
from tests.modelling.models import NAMED, SOFT, decided, written
from tests.solvers.windows import AWKWARD_IDS, SHAPES, brute_force, random_program

SOLVE = """async ([files, solver]) => {
  const model = new MiniZinc.Model();
  for (const [name, text] of Object.entries(files)) model.addFile(name, text);
  const run = model.solve({jsonOutput: false, options: {solver}});
  let said = "";
  run.on("checker", (event) => { said += JSON.stringify(event); });
  run.on("warning", (event) => { said += "WARNING " + event.message; });
  const result = await run;
  return [result.status, result.solution.output.raw, said];
}"""
OWN = """async ([files, solve, options]) => {
  const model = new MiniZinc.Model();
  Object.entries(files).forEach(([name, text], n) =>
    model.addFile(name, text, n == 0 || name.endsWith(".dzn")));
  const jsonOutput = solve == "json";
  const run = solve ? model.solve({options, jsonOutput}) : model.compile({options});
  const warnings = [];
  run.on("warning", (event) => { warnings.push(event.message); });
  return [await run, warnings];
}"""
README = re.search(
    r'include "taxi2_columns.*?(?=```)', (MODELS.parent / "README.md").read_text(), re.S
)
# Each model's text, with its settings.
OWN_MODELS = {
    **{
        file.stem: (file.read_text(), VARIANTS[file.stem]) for file in MODELS.glob("variants/*.mzn")
    },
    **{name: (text, {}) for name, text in SOFT.items()},
    "readme": (README[0], VARIANTS["waiting"]),
    "named": (NAMED, {}),
}


def ask(page, files, solve, **options):
    """MiniZinc's answer, as "json" or "text", or with None the FlatZinc. It must not warn."""
    texts = {name: t.decode() if isinstance(t, bytes) else t for name, t in files.items()}
    result, warnings = page.evaluate(OWN, [texts, solve, options])
    assert warnings == []
    return result


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def page():
    handler = partial(Quiet, directory=Path(os.environ["MINIZINC_JS"]) / "dist")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, sync_playwright() as browsers:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        page = browsers.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(address)
        page.add_script_tag(url=f"{address}/minizinc.js")
        print(page.evaluate("MiniZinc.version()"))
        yield page
        server.shutdown()


@pytest.mark.parametrize("solver", ["highs", "gecode"])
def test_the_model_and_checker_give_the_optimum(page, tmp_path, solver):
    programs = [random_program(seed, **shape) for seed, shape in enumerate(SHAPES)]
    programs.append(replace(random_program(0, riders=len(AWKWARD_IDS)), rider_ids=AWKWARD_IDS))
    for program in [read_dzn(MODELS / "example.dzn"), *programs]:
        write_dzn(program, tmp_path / "window.dzn")
        paths = MODELS / "taxi2.mzn", MODELS / "taxi2.mzc.mzn", tmp_path / "window.dzn"
        files = {path.name: path.read_text() for path in paths}
        status, output, said = page.evaluate(SOLVE, [files, solver])
        assert status == "OPTIMAL_SOLUTION"
        assert f"total cost {brute_force(program)} s" in output
        assert '"CORRECT' in said and "INCORRECT" not in said and "WARNING" not in said


def test_the_bridge_reads_its_flatzinc(page, tmp_path):
    for seed, shape in enumerate(SHAPES):
        program = random_program(seed, **shape)
        write_dzn(program, tmp_path / "window.dzn")
        files = {p.name: p.read_text() for p in (MODELS / "taxi2.mzn", tmp_path / "window.dzn")}
        problem = FlatModel(ask(page, files, None, solver="highs")).problem
        answer = with_highs.solve(problem, until_s=float("inf"), tell=lambda _: None, every=False)
        assert problem.value(problem.rounded(answer.values)) == brute_force(program)


@pytest.fixture
def flattening(page, monkeypatch):
    """Skeletons are flattened by the current MiniZinc."""

    def flatten(_executable, skeleton, data, _budget, *, traced):
        files = {**skeleton.files, "window.dzn": data}
        return ask(page, files, None, solver="gecode", **{"keep-paths": traced})

    monkeypatch.setattr(reading, "flatten", flatten)


@cautions.drawn_columns
@pytest.mark.parametrize("name", OWN_MODELS)
def test_a_model_is_read_solved_and_printed(page, flattening, tmp_path, name):
    text, settings = OWN_MODELS[name]
    model = written(tmp_path, text)
    decision, notices = decided(model, **settings)
    assert notices == [] and decision.program.pruned
    write_dzn(decision.program, tmp_path / "window.dzn")
    files = {**pinned(model).files, "window.dzn": (tmp_path / "window.dzn").read_text()}
    answer = ask(page, files, "json", solver="highs", **{"output-objective": True})
    objective = answer["solution"]["output"]["json"]["_objective"]
    assert objective == pytest.approx(decision.record.objective)
    assert "total cost" in ask(page, files, "text", solver="highs")["solution"]["output"]["raw"]


def test_what_is_not_covered_is_placed(flattening, tmp_path):
    notices = decided(written(tmp_path, "\n\nconstraint sum(M) * sum(U) < 7;"))[1]
    assert "(mine.mzn, line 4)" in notices[0]


def test_highs_takes_our_flags(page):
    solvers = page.evaluate("MiniZinc.solvers()")
    highs = next(solver for solver in solvers if solver["id"].endswith(".highs"))
    # With an executable named, no help is asked of the installed MiniZinc.
    listed = SimpleNamespace(**highs | {"executable": "highs"})
    flags = node_limit(listed, 50) | flags_for(listed, {"mip_rel_gap": "0.5"}, Path())
    assert flags == {"--highs-mip_max_nodes": "50", "--highs-mip_rel_gap": "0.5"}
    files = {name: (MODELS / name).read_text() for name in ("taxi2.mzn", "example.dzn")}
    assert ask(page, files, "json", solver="highs", **flags)["status"] == "OPTIMAL_SOLUTION"
