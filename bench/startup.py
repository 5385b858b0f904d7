"""The whole process, beside one that only imports NumPy."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import common


def main() -> None:
    rounds = 3 if common.parser(__doc__).parse_args().quick else 15
    with tempfile.TemporaryDirectory() as folder:
        # All run from compiled bytecode, as after pip install.
        environment = {k: x for k, x in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
        environment["PYTHONPYCACHEPREFIX"] = folder

        def run(code: int, *arguments: str) -> None:
            done = subprocess.run(
                [sys.executable, *arguments], env=environment, capture_output=True, check=False
            )
            if done.returncode != code:
                sys.exit(f"{arguments} ended with {done.returncode}: {done.stderr.decode()}")

        exact, rounded = (str(Path(folder, name)) for name in ("exact.csv", "rounded.csv"))
        generate = ["-m", "edmfix", "generate", "-n", "10", "--dim", "2", "--labels", "--plain"]
        run(0, *generate, "-o", exact)
        run(0, *generate, "-o", rounded, "--round", "0.001", "--error-size", "0.5")
        jobs = {
            "`import numpy`": partial(run, 0, "-c", "import numpy"),
            "`import edmfix`": partial(run, 0, "-c", "import edmfix"),
            "`edmfix check`, exact": partial(run, 1, "-m", "edmfix", "check", exact),
            "`edmfix check`, rounded": partial(run, 1, "-m", "edmfix", "check", rounded),
        }
        best = common.race(jobs, rounds)
    rows = [[k, common.duration(x), f"{x / best['`import numpy`']:.2f}"] for k, x in best.items()]
    common.table("A process, on a CSV of ten points", ["process", "time", "ratio"], rows)


if __name__ == "__main__":
    main()
