"""How the package starts and ends, each in a process of its own."""

import subprocess
import sys

import pytest

from edmfix import _lapack


def python(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


DAEMONS = """
import sys, threading, time, numpy as np, edmfix

line = np.arange(600.0)
table = (line[:, None] - line) ** 2

def read(rows, cols):
    time.sleep(0.001)
    return table[np.ix_(rows, cols)]

def forever(job, started):
    while True:
        job()
        started.set()

class Slow:  # keeps the shutdown going until each thread has asked for the GIL
    def __del__(self, sleep=time.sleep):
        sleep(0.2)

sys.modules["slow"] = Slow()
for job in (
    lambda: edmfix.correct(table, 1),
    lambda: edmfix.correct(table, 1, progress=lambda share: time.sleep(0.001)),
    lambda: edmfix.correct(edmfix.LazyMatrix(600, read), 1),
    lambda: edmfix.embed(table, 1),
    lambda: edmfix.geometry.K(table),
):
    started = threading.Event()
    threading.Thread(target=forever, args=(job, started), daemon=True).start()
    started.wait()
"""


def test_the_interpreter_exits_while_daemon_threads_are_in_the_kernel():
    python(DAEMONS)


CHECK = """
import sys, edmfix._cli
code = edmfix._cli.main(["check", sys.argv[1]])
print(code, [x for x in ("scipy.linalg", "scipy.spatial", "pandas", "zipfile") if x in sys.modules])
import scipy.linalg
assert scipy.linalg.cython_lapack.__pyx_capi__ and edmfix.datasets and edmfix.nearest_edm
"""


def test_a_check_loads_only_what_it_needs_and_leaves_scipy_whole(tmp_path):
    places = [0, 1, 3, 7, 12]
    rows = (",".join(str((a - b) ** 2) for a in places) for b in places)
    (tmp_path / "a.csv").write_text("\n".join(rows))
    assert python(CHECK, tmp_path / "a.csv").endswith("\n0 []\n")


BLAS_THREADS = """
import ctypes, edmfix
from edmfix import _lapack

problem = edmfix.datasets.random_problem(300, 50)
_, getter, setter = _lapack.routines()
ctypes.CFUNCTYPE(None, ctypes.c_int)(setter)(3)
assert len(edmfix.correct(problem.distances, 50, threads=1).errors) == 1
print(ctypes.CFUNCTYPE(ctypes.c_int)(getter)())
"""


@pytest.mark.skipif(
    not _lapack.routines()[1], reason="SciPy has no OpenBLAS whose threads can be set"
)
def test_openblas_gets_its_threads_back():
    assert python(BLAS_THREADS) == "3\n"
