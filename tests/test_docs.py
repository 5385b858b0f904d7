"""Runs the examples of README.md and docs/*.md, each page top to bottom in a fresh folder.

- A `python` block is executed; with `>>>` prompts it is a doctest.
- In a `console` block, each `$ ` line runs in bash and must exit 0, or N when it ends in
  `# exit N`. The lines below it are its output, in which `...` matches anything.
- A block with `title="name"` after its language is written to that file.
- `<!-- not run: reason -->` on the line before a block leaves it out, as does any other language.
"""

import contextlib
import doctest
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from edmfix._cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(
    r"^(?P<skip> *<!-- not run: .+ -->\n)?"
    r" *```(?P<kind>\w*)(?P<rest>.*)\n(?P<body>(?s:.*?))^ *```$",
    re.M,
)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_page(page, capsys):
    """Runs the blocks in the current folder, and returns how many ran."""
    text, namespace, ran = page.read_text(encoding="utf-8"), {"__name__": "example"}, 0
    for block in FENCE.finditer(text):
        body, line = textwrap.dedent(block["body"]), text.count("\n", 0, block.start("body"))
        if block["skip"]:
            continue
        if title := re.search(r'title="(.+)"', block["rest"]):
            Path(title[1]).write_text(body, encoding="utf-8")
        elif block["kind"] == "console":
            for command, shown in re.findall(
                r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", body, re.M
            ):
                run_command(command, shown, f"{page.name}:{line}", capsys)
        elif block["kind"] == "python" and ">>>" in body:
            test = doctest.DocTestParser().get_doctest(body, namespace, page.name, str(page), line)
            report = []
            outcome = doctest.DocTestRunner(optionflags=FLAGS, verbose=False).run(
                test, out=report.append, clear_globs=False
            )
            assert not outcome.failed, "".join(report)
            namespace = test.globs
        elif block["kind"] == "python":
            exec(compile("\n" * line + body, str(page), "exec"), namespace)
        else:
            continue
        ran += 1
    return ran


def run_command(command, shown, place, capsys):
    if re.fullmatch(r"edmfix [^|&;<>$*\\]*", command):  # spares the start of an interpreter
        capsys.readouterr()
        with contextlib.redirect_stderr(sys.stdout):
            try:
                code = main(shlex.split(command, comments=True)[1:])
            except SystemExit as stop:
                code = stop.code
        output = capsys.readouterr().out
    else:
        python = shlex.quote(sys.executable)
        script = f'python() {{ {python} "$@"; }}; edmfix() {{ python -m edmfix "$@"; }}; {command}'
        done = subprocess.run(
            ["bash", "-c", script],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
        code, output = done.returncode, done.stdout
    expected = re.search(r"# exit (\d+)$", command)
    story = f"{place}: $ {command}\n{output}"
    assert code == (int(expected[1]) if expected else 0), story
    assert not shown.strip() or doctest.OutputChecker().check_output(shown, output, FLAGS), story


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    ran = run_page(page, capsys)
    assert ran or page.name not in ("tutorial.md", "cli.md", "formats.md")
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    for target in re.findall(r"\]\((?!\w+:)([^)#]+)", prose):
        assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.parametrize(
    "block",
    [
        "console\n$ edmfix --version\nanother program",
        "console\n$ edmfix check none.csv",
        "console\n$ true  # exit 1",
        "python\n>>> 1 + 1\n3",
        "python\nassert False",
    ],
)
def test_a_wrong_example_fails(block, capsys):
    Path("page.md").write_text(f"```{block}\n```\n")
    with pytest.raises(AssertionError):
        run_page(Path("page.md"), capsys)
