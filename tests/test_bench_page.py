"""`bench/run.py --update` rewrites one section of a page, and nothing else."""

import runpy
from pathlib import Path

BENCH = Path(__file__).parents[1] / "bench"


def test_only_the_named_section_changes(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(BENCH)
    update = runpy.run_path(str(BENCH / "run.py"))["update"]
    rest = "<!-- end -->\nprose\n<!-- b -->\nold\n<!-- end -->\n"
    page = tmp_path / "page.md"
    page.write_text("top\n<!-- a -->\n" + rest)
    for name, text in [("a", "first"), ("a", "second"), ("absent", "third")]:
        update(page, name, text)
    assert page.read_text() == "top\n<!-- a -->\n\nsecond\n\n" + rest
