"""The comparison must fail when either side is wrong."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from cross_validate import REFERENCE, differences, octave_session, solve_both, step_differences
from octave_cases import HARD_EXAMPLE, corrupted, gaussian_edm

import edmfix

CLEAN = gaussian_edm(30, 3)
WRONG = corrupted(CLEAN, (2, 5, 0.5))


def complaints(octave, subject):
    """All that the harness holds against one method, the hard example, or the steps."""
    if subject == "steps":
        return step_differences(octave, CLEAN)
    D, method = (HARD_EXAMPLE, "hard") if subject == "example" else (WRONG, subject)
    kernel, reference = solve_both(octave, D, 3, method)
    # The reference does not trust a broken method, and lets the hard-case method answer.
    handed_over = ["handed over"] if reference.method != method else []
    return differences(kernel, reference, D) + handed_over


@pytest.mark.parametrize("subject", ["biev", "mbfv", "sbgt", "hard", "example", "steps"])
def test_there_is_no_complaint_without_a_fault(octave, subject):
    assert complaints(octave, subject) == []


@pytest.mark.usefixtures("octave")
@pytest.mark.parametrize(
    ("file", "right", "wrong", "subject", "complaint"),
    [
        ("private/verdict.m", "errors(:, 2)", "errors(:, 2) + 1", "mbfv", "positions"),
        ("private/verdict.m", "errors(:, 4)", "errors(:, 4) + 1e-6", "biev", "values"),
        ("private/verdict.m", "'points', P", "'points', P * 1.0000001", "sbgt", "recovered"),
        ("private/values_that_fit.m", "spare == 1", "spare == 2", "example", "candidates"),
        ("private/complete_by_exposing.m", "Z(at2, at2) + ", "", "biev", "handed over"),
        ("edm_intersect_faces.m", "U2(1:k, :)", "U2(2:k + 1, :)", "mbfv", "handed over"),
        ("edm_sbgt.m", "centred_complement(N)", "centred_complement(abs(N))", "sbgt", "handed"),
        ("edm_facial_vector.m", "order(1:d)", "order(2:d + 1)", "steps", "Gale space"),
        ("edm_K_adjoint.m", "2 * (", "(", "steps", "adjoint"),
    ],
)
def test_a_fault_in_the_reference_is_noticed(tmp_path, file, right, wrong, subject, complaint):
    copy = shutil.copytree(REFERENCE, tmp_path / "matlab_ref")
    text = (copy / file).read_text()
    assert text.count(right) == 1
    (copy / file).write_text(text.replace(right, wrong))
    with octave_session(copy) as faulty:
        assert complaint in "; ".join(complaints(faulty, subject))


def shifted(records, name, amount):
    records = records.copy()
    records[name] += amount
    return records


@pytest.mark.parametrize(
    ("field", "spoil", "subject", "complaint"),
    [
        ("status", lambda _: edmfix.Status.CLEAN, "mbfv", "status"),
        ("errors", lambda errors: shifted(errors, "j", 1), "biev", "positions"),
        ("errors", lambda errors: errors[:0], "hard", "positions"),
        ("errors", lambda errors: shifted(errors, "corrected", 1e-7), "sbgt", "values"),
        ("errors", lambda errors: shifted(errors, "corrected", np.nan), "sbgt", "values"),
        ("points", lambda points: points * (1 + 1e-8), "mbfv", "recovered"),
        ("candidates", lambda candidates: candidates[1:], "example", "positions"),
        ("candidates", lambda candidates: shifted(candidates, "high", 1e-7), "example", "values"),
    ],
)
def test_a_fault_in_the_kernels_answer_is_noticed(
    octave, monkeypatch, field, spoil, subject, complaint
):
    def faulty(*arguments, correct=edmfix.correct, **options):
        result = correct(*arguments, **options)
        fields = {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}
        return SimpleNamespace(**fields | {field: spoil(fields[field])})

    monkeypatch.setattr(edmfix, "correct", faulty)
    assert complaint in "; ".join(complaints(octave, subject))


@pytest.mark.parametrize(
    ("step", "complaint"),
    [
        ("K_pinv", "Gram matrix"),
        ("facial_vector", "facial vector"),
        ("gale_matrix", "Gale space"),
        ("exposing_vector", "exposing vector"),
    ],
)
def test_a_fault_in_a_step_of_the_kernel_is_noticed(octave, monkeypatch, step, complaint):
    sound = getattr(edmfix.geometry, step)
    monkeypatch.setattr(edmfix.geometry, step, lambda D: sound(D) + 1e-7)
    assert complaint in "; ".join(complaints(octave, "steps"))
