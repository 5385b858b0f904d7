"""The command with which users cross-validate their own matrix."""

import subprocess
import sys

import cross_validate
import numpy as np
import pytest
from octave_cases import corrupted, gaussian_edm

import edmfix

pytestmark = pytest.mark.usefixtures("octave")

WRONG = corrupted(gaussian_edm(30, 3), (2, 5, 0.5))


def run(tmp_path, D, *options):
    np.save(tmp_path / "table.npy", D)
    return cross_validate.main([str(tmp_path / "table.npy"), "--dim", "3", *options])


def test_all_methods_and_the_steps_agree_on_a_csv_file(tmp_path):
    np.savetxt(tmp_path / "table.csv", WRONG, delimiter=",")
    command = [sys.executable, cross_validate.__file__, "table.csv", "--dim", "3"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(": agree") == 5
    assert done.stdout.count("Entry (3, 6) is") >= 4


def test_a_triangle_of_plain_distances(tmp_path, capsys):
    assert run(tmp_path, np.triu(np.sqrt(WRONG)), "--plain", "--method", "sbgt") == 0
    assert "reference (sbgt): corrected" in capsys.readouterr().out


def test_a_difference_is_named_and_exits_with_1(tmp_path, capsys, monkeypatch):
    correct = edmfix.correct
    monkeypatch.setattr(edmfix, "correct", lambda D, dim, **k: correct(D[::-1, ::-1], dim, **k))
    assert run(tmp_path, WRONG, "--method", "mbfv") == 1
    assert "(25, 28) against (3, 6)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("D", "reason"),
    [
        (corrupted(WRONG, (0, 1, np.nan)), "D(2, 1) is not finite"),
        (WRONG.astype(np.float32), "double precision"),
        (WRONG[:7], "7"),
    ],
)
def test_what_cannot_be_compared_exits_with_2(tmp_path, capsys, D, reason):
    assert run(tmp_path, D) == 2
    assert reason in capsys.readouterr().err
