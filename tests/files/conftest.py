"""Fixtures for the tests of files and the command line."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import edmfix
from edmfix._cli import main


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes through a file."""

    def through_file(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return edmfix.read(path, **options)

    return through_file


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(token):
            raise AssertionError(f"{token} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process."""

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return Run(code, *capsys.readouterr())

    return run


@dataclass
class Survey:
    """Squared distances of nine points on a grid of halves, which two decimals hold exactly."""

    labels: list
    good: np.ndarray
    bad: np.ndarray


@pytest.fixture
def survey():
    points = np.array(
        [[0, 0], [81, 6], [15, 70], [52, 47], [97, 88], [33, 21], [8, 39], [64, 93], [75, 30]]
    )
    good = squareform(pdist(points / 2, "sqeuclidean"))
    bad = good.copy()
    bad[1, 4] = bad[4, 1] = 1475.0  # for 1745
    return Survey(["Oak", "Elm", "Ash", "Fir", "Yew", "Box", "Bay", "Fig", "Gum"], good, bad)
