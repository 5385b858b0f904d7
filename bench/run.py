"""Run the benchmarks, each in its own process, and print their tables as Markdown.

python bench/run.py [--quick] [--data FOLDER] [--disk FOLDER] [--update PAGE] [NAME ...]
"""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

import common

FOLDER = Path(__file__).parent


def run(script: Path, options: list[str]) -> str | None:
    """What the script prints, which is also shown as it comes; None when it fails."""
    lines = []
    command = [sys.executable, str(script), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or ():
            print(line, end="", flush=True)
            lines.append(line)
    return None if process.returncode else "".join(lines)


def update(page: Path, name: str, text: str) -> None:
    """Replace what stands between `<!-- NAME -->` and `<!-- end -->`, if the page has them."""
    opening, closing = f"<!-- {name} -->", "<!-- end -->"
    before, _, rest = page.read_text(encoding="utf-8").partition(opening)
    _, closed, after = rest.partition(closing)
    if closed:
        section = f"{opening}\n\n{text.strip()}\n\n{closing}"
        page.write_text(before + section + after, encoding="utf-8")


def main() -> int:
    scripts = {
        path.stem: path
        for path in sorted(FOLDER.glob("*.py"))
        if path.stem != "run" and '__name__ == "__main__"' in path.read_text(encoding="utf-8")
    }
    parser = common.parser(__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"out of {', '.join(scripts)}")
    parser.add_argument("--disk", metavar="FOLDER", help="also run disk.py, with 45 GB free here")
    parser.add_argument("--update", type=Path, metavar="PAGE", help="such as docs/performance.md")
    arguments = parser.parse_args()
    if arguments.update and (arguments.quick or not arguments.update.is_file()):
        parser.error("--update takes a page that exists, and a run without --quick")
    if unknown := set(arguments.names) - set(scripts):
        parser.error(f"there is no benchmark called {', '.join(sorted(unknown))}")
    options = ["--quick"] * arguments.quick
    if arguments.data:
        options += ["--data", str(arguments.data)]

    own_options = {
        "disk": ["--disk", arguments.disk] if arguments.disk else [],
        "scaling": ["--plot", str(arguments.update.with_name("time.png"))]
        if arguments.update
        else [],
    }

    hardware = f"Measured on {common.hardware()}."
    print(hardware)
    failed = []
    for name in arguments.names or [name for name in scripts if name != "disk" or arguments.disk]:
        print(f"\n## bench/{name}.py", flush=True)
        tables = run(scripts[name], options + own_options.get(name, []))
        if tables is None:
            failed.append(name)
        elif arguments.update:
            update(arguments.update, name, f"{tables}\n{hardware}")
    if failed:
        print(f"failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
