import os
import subprocess
import sys

from taxi2.compiled import tell_of_compiling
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
