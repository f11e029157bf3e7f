"""The models on npm's WebAssembly MiniZinc. Not part of `make test`: it needs that package.

Run it with `make test-current-minizinc`.
"""

import os
import shutil
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from benchmarks.variants import VARIANTS
from taxi2.bundled import MODELS
from taxi2.modelling import own_model
from taxi2.solvers.bridge import with_highs
from taxi2.solvers.bridge.flatzinc import FlatModel
from taxi2.solvers.model_files import pinned
from taxi2.window.dzn import read_dzn, write_dzn
from tests.modelling.models import decided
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
OWN = """async ([files, solve]) => {
  const model = new MiniZinc.Model();
  Object.entries(files).forEach(([name, text], n) =>
    model.addFile(name, text, n == 0 || name.endsWith(".dzn")));
  if (!solve) return await model.compile({options: {solver: "gecode"}});
  const result = await model.solve({options: {solver: "highs", "output-objective": true}});
  return result.solution.output.json._objective;
}"""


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
    compile_ = """async (files) => {
      const model = new MiniZinc.Model();
      for (const [name, text] of Object.entries(files)) model.addFile(name, text);
      return await model.compile({options: {solver: "highs"}});
    }"""
    for seed, shape in enumerate(SHAPES):
        program = random_program(seed, **shape)
        write_dzn(program, tmp_path / "window.dzn")
        files = {p.name: p.read_text() for p in (MODELS / "taxi2.mzn", tmp_path / "window.dzn")}
        problem = FlatModel(page.evaluate(compile_, files)).problem
        answer = with_highs.solve(problem, until_s=float("inf"), tell=lambda _: None, every=False)
        assert problem.value(problem.rounded(answer.values)) == brute_force(program)


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_is_read_and_solved(page, tmp_path, monkeypatch, name):
    def flatten(_executable, files, data, _budget):
        texts = {name: content.decode() for name, content in files.items()}
        return page.evaluate(OWN, [texts | {"window.dzn": data}, False])

    monkeypatch.setattr(own_model, "flatten", flatten)
    model = MODELS / "variants" / f"{name}.mzn"
    decision, notices = decided(model, **VARIANTS[name])
    assert notices == [] and decision.program.pruned
    write_dzn(decision.program, tmp_path / "window.dzn")
    files = {name: content.decode() for name, content in pinned(model).files.items()}
    files["window.dzn"] = (tmp_path / "window.dzn").read_text()
    assert page.evaluate(OWN, [files, True]) == pytest.approx(decision.record.objective)
