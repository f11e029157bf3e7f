"""Pictures of the report and of the MiniZinc IDE. They show the generated city, and no real map."""

import io
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image, ImageGrab

import taxi2
from figures.marks import Figures
from figures.paper import generated_table1
from figures.work import Work
from taxi2.check.earlier import earlier_check, verify_and_keep

_WINDOW = 8
_SCREEN = (1200, 800)
# Where these are on that screen. The last lies between the editor and the output.
_WINDOW_TAB, _RUN_BUTTON, _DIVIDER = "160 109", "628 50", "470 509"
# The IDE then asks nothing when it starts, and does not look for updates.
_IDE_SETTINGS = """[ide]
lastCheck21=2100-01-01
checkforupdates21=false
[MainWindow]
size=@Size(1200 800)
pos=@Point(0 0)
"""


def screens(work: Work) -> Figures:
    run = taxi2.open_run(generated_table1(work).folder / "slack20")
    for name, take in (("report", _report), ("ide", _ide)):
        take(run, path := work.folder / f"{name}.png")
        work.picture(path)
    return {}


def _report(run: taxi2.Run, path: Path) -> None:
    from playwright.sync_api import sync_playwright

    if earlier_check(run) is None:
        verify_and_keep(run.folder, None)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=_program("chromium", "chromium-browser", "google-chrome")
        )
        page = browser.new_page(viewport={"width": 1280, "height": 1060})
        page.goto(taxi2.write_report(run).resolve().as_uri())
        page.locator("#status").wait_for(state="hidden")
        page.locator("#scrub").fill("1800")
        page.locator("#zoom-in").click()
        page.wait_for_timeout(500)
        picture = Image.open(io.BytesIO(page.screenshot()))
    # With a palette, the file in the repository is a third of the size.
    picture.quantize(method=Image.Quantize.FASTOCTREE).save(path, optimize=True)


def _ide(run: taxi2.Run, path: Path) -> None:
    """Open an exported window, and press Run."""
    with tempfile.TemporaryDirectory() as folder, _virtual_screen() as display:
        project = taxi2.export_window(run, _WINDOW, out=Path(folder, "window")).with_name(
            "taxi2.mzp"
        )
        settings = Path(folder, "MiniZinc", "MiniZinc IDE.conf")
        settings.parent.mkdir()
        settings.write_text(_IDE_SETTINGS)
        env = {**os.environ, "DISPLAY": display, "XDG_CONFIG_HOME": folder}

        def xdotool(steps: str) -> None:
            subprocess.run([_program("xdotool"), *steps.split()], env=env, check=True, timeout=60)

        with _running([_program("minizinc-ide", "MiniZincIDE"), str(project)], env):
            # The IDE gives no sign that it has found its solvers, or that one has finished.
            time.sleep(15)
            xdotool(f"mousemove {_WINDOW_TAB} click 1 mousemove {_RUN_BUTTON} click 1")
            time.sleep(15)
            drag = "sleep 0.5 mousemove_relative -- 0 -100 sleep 0.5"
            xdotool(f"mousemove {_DIVIDER} sleep 0.5 mousedown 1 {drag} {drag} mouseup 1 sleep 1")
            ImageGrab.grab(xdisplay=display).save(path)


@contextmanager
def _virtual_screen() -> Iterator[str]:
    """An X server of our own, which chooses a free display and prints its number."""
    size = "{}x{}x24".format(*_SCREEN)
    command = [_program("Xvfb"), "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", size]
    with _running(command, None) as server:
        assert server.stdout is not None
        yield f":{int(server.stdout.readline())}"


@contextmanager
def _running(command: list[str], env: dict[str, str] | None) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(
        command, env=env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as its:
        try:
            yield its
        finally:
            its.terminate()


def _program(*names: str) -> str:
    for found in filter(None, map(shutil.which, names)):
        return found
    raise taxi2.InputError(
        f"The part screens needs {names[0]}. Install it, or leave that part out."
    )
