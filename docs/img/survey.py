"""Draws survey.png from the table in the tutorial: python docs/img/survey.py"""

import re
import sys
import tempfile
from pathlib import Path

from edmfix._cli import main

HERE = Path(__file__).resolve().parent

if __name__ == "__main__":
    tutorial = (HERE.parent / "tutorial.md").read_text(encoding="utf-8")
    (table,) = re.findall(r'title="survey.csv"\n(.*?)```', tutorial, re.S)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "survey.csv")
        path.write_text(table, encoding="utf-8")
        corrected = main(["check", str(path), "--plot", str(HERE / "survey.png")]) == 1
    sys.exit(not corrected)
