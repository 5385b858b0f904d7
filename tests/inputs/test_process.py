"""How the package starts and ends, each in a process of its own."""

import subprocess
import sys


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
