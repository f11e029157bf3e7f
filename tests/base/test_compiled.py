import os
import subprocess
import sys

import pytest

from taxi2.base.compiled import tell_of_compiling
from taxi2.studies.worker import RunOrder, Workers

# Each process waits until the other is ready, and then both need the same function.
CALL = """
import numpy as np
from taxi2.city.times.search import push
print(flush=True), input()
assert push(np.zeros(2, int), np.zeros(2, int), 0, 5, 7) == 1
"""


def test_of_two_processes_one_compiles_and_says_so_and_the_other_loads(tmp_path):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    both = [subprocess.Popen([sys.executable, "-c", CALL], env=env, **pipes) for _ in range(2)]
    for process in both:
        process.stdout.readline()
    for process in both:
        os.write(process.stdin.fileno(), b"\n")
    silent, said = sorted(process.communicate(timeout=120)[1] for process in both)
    assert [process.returncode for process in both] == [0, 0]
    assert silent == b"" and said.startswith(b"Compiling") and said.count(b"\n") == 1


class CompilesOnArrival:
    def __reduce__(self):
        return tell_of_compiling, ()


def test_a_worker_leaves_the_notice_to_its_parent(tmp_path, caplog, capfd):
    tell_of_compiling.cache_clear()
    workers = Workers()
    workers.run(RunOrder(CompilesOnArrival(), None, tmp_path), print)
    workers.close()
    assert caplog.text.count("Compiling") == 1 and "Compiling" not in capfd.readouterr().err


# The file of `top` never changes, and all that its result depends on lies in other files.
PACKAGE = {
    "__init__": "",
    "constants": "NEVER = 1",
    "records": "from collections import namedtuple\nPair = namedtuple('Pair', 'a b')",
    "low": "from mine.constants import NEVER\n@compiled\ndef low(): return NEVER + 10",
    "middle": "from mine.low import low\n@compiled\ndef middle(): return low()",
    "top": "from mine.middle import middle\nfrom mine.records import Pair\n"
    "@compiled\ndef top(): return middle() + Pair(100, 200).a",
}
TOP = "from mine.top import top; print(top(), len(top.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    (folder := tmp_path / "mine").mkdir()
    for name, source in PACKAGE.items():
        (folder / f"{name}.py").write_text(f"from taxi2.base.compiled import compiled\n{source}\n")
    return folder


def printed(code, package, **variables):
    """What a new process prints, and what it says on standard error."""
    env = {**os.environ, "NUMBA_CACHE_DIR": "", **variables}
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(command, cwd=package.parent, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines(), done.stderr


def test_the_cache_sees_constants_records_and_functions_in_other_files(package):
    code = f"""if True:
        import pathlib, sys
        for file, old, new in [
            ("top", "", ""), ("top", "", ""),
            ("constants", "= 1", "= 2"), ("low", "10", "20"), ("records", "a b", "b a"),
        ]:
            path = pathlib.Path("mine", file + ".py")
            path.write_text(path.read_text().replace(old, new))
            for name in [name for name in sys.modules if name.startswith("mine")]:
                del sys.modules[name]
            {TOP}
    """
    assert printed(code, package)[0] == ["111 0", "111 1", "112 0", "122 0", "222 0"]


def test_without_numbas_folders_ours_serves_and_without_that_none(package, tmp_path):
    # Not even root can make a folder where there is a file.
    (file := package / "__pycache__").touch()
    homeless = {"HOME": str(file), "XDG_CACHE_HOME": str(file)}
    assert printed(TOP, package, **homeless, TAXI2_CACHE=str(tmp_path / "ours"))[0] == ["111 0"]
    assert len(list((tmp_path / "ours/numba").rglob("*.nbi"))) == 3

    code = f"{TOP}; import taxi2.base.compiled; taxi2.base.compiled.tell_of_compiling()"
    answer, said = printed(code, package, **homeless, TAXI2_CACHE=str(file))
    assert answer == ["111 0"] and "Set TAXI2_CACHE" in said


def test_a_full_disk_costs_only_the_cache(package):
    code = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); {TOP}"
    assert printed(code, package)[0] == ["111 0"]
