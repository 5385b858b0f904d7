"""Run the benchmarks, each in its own process, and print their tables as Markdown.

python bench/run.py [--quick] [--data FOLDER] [NAME ...]
"""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

import common

FOLDER = Path(__file__).parent


def main() -> int:
    scripts = {
        path.stem: path
        for path in sorted(FOLDER.glob("*.py"))
        if path.stem != "run" and '__name__ == "__main__"' in path.read_text(encoding="utf-8")
    }
    parser = common.parser(__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"out of {', '.join(scripts)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(scripts):
        parser.error(f"there is no benchmark called {', '.join(sorted(unknown))}")
    options = ["--quick"] * arguments.quick
    if arguments.data:
        options += ["--data", str(arguments.data)]

    print(f"Measured on: {common.hardware()}")
    failed = []
    for name in arguments.names or scripts:
        print(f"\n## bench/{name}.py", flush=True)
        if subprocess.run([sys.executable, scripts[name], *options], check=False).returncode:
            failed.append(name)
    if failed:
        print(f"failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
