"""The tutorial's commands and files, and its notebook in a Jupyter kernel, on a small town."""

import json
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

import taxi2
from taxi2.cli import main
from tests.studies.town import data_folder

ROOT = Path(__file__).resolve().parents[1]
# Both name sizes for a city. These are the only words that the tests change.
SMALLER = {
    r"seeds = 3": "seeds = 1",
    r"\[0, 1, 2, 4, 8\]": "[0, 4]",
    r"(vehicles[ =]+)800": r"\g<1>8",
    r"(demand[ =]+)300": r"\g<1>6",
    r"(duration[ =]+)180": r"\g<1>100",
}


def smaller(text):
    for pattern, replacement in SMALLER.items():
        text, count = re.subn(pattern, replacement, text)
        assert count, pattern
    return text


def do(command, patch):
    """Whatever is Python runs in this process, which spares its imports."""
    program, *arguments = shlex.split(command)
    if program == "make":
        # With its environment there, all that make does is to run this command.
        asked = ["make", "-sn", "-f", ROOT / "Makefile", *arguments]
        do(subprocess.check_output(asked, text=True).splitlines()[-1], patch)
    elif program in ("taxi2", ".venv/bin/taxi2"):
        patch.setattr(sys, "argv", ["taxi2", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        assert not ending.value.code, command
    elif program == "python":
        runpy.run_path(*arguments)
    else:
        assert command == ". .venv/bin/activate"


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """A folder in which each file of the tutorial was saved, and each command given."""
    folder, page = tmp_path_factory.mktemp("tutorial"), (ROOT / "docs/tutorial.md").read_text()
    data_folder(folder / "data", riders=10, every_s=5)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("MPLBACKEND", "agg")
        for before, language, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", smaller(page), re.S):
            if language == "sh":
                for command in block.replace("\\\n", "").splitlines():
                    do(command, patch)
            else:
                Path(re.search(r"ave this as\s+`(.+?)`", before)[1]).write_text(block)
    return folder


def test_the_tutorial_leads_to_a_figure_of_proven_runs(followed):
    runs = followed / "runs"
    assert (runs / "table1/slack50/report.html").exists()
    assert (runs / "window3/taxi2.mzp").exists()
    assert (runs / "waiting3/waiting.mzn").exists()
    changed = taxi2.open_run(runs / "waiting")
    assert changed.summary.windows_proven == changed.summary.windows > 2
    assert taxi2.check_run(changed) == []
    means = taxi2.open_sweep(runs / "prices").means
    assert means["wait_price"].to_list() == [0, 4]
    assert means["windows_proven"].to_list() == means["windows"].to_list()
    assert (runs / "prices/waiting.pdf").read_bytes().startswith(b"%PDF")


def test_the_notebook_runs_in_a_kernel(followed, tmp_path, monkeypatch):
    notebook = nbformat.reads(smaller((ROOT / "docs/tutorial.ipynb").read_text()), as_version=4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell("print(compared.write_json())"))
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    (followed / "docs").mkdir()
    # With no folders to look in, the kernel is that of this Python.
    kernels = KernelSpecManager(kernel_dirs=[])
    kernel = AsyncKernelManager(ip="127.0.0.1", kernel_spec_manager=kernels)
    client = NotebookClient(notebook, kernel, timeout=600)
    client.execute(cwd=followed / "docs", cleanup_kc=True)

    shown = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in shown)
    compared = json.loads(shown[-1]["text"])
    assert [run["problems"] for run in compared] == [0] * 5
    assert [run["service_pct"] for run in compared] == [100] * 5
    assert all(run["windows_proven"] == run["windows"] > 0 for run in compared[:4])
    assert (followed / "runs/notebook/waiting.pdf").exists()
