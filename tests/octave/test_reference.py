"""The reference alone, against the paper and planted truth."""

import numpy as np
import pytest
from cross_validate import AGREEMENT, METHODS, compare_ranges, from_struct
from octave_cases import GALE_EXAMPLE, HARD_EXAMPLE, HARD_REPAIRS, corrupted, edm, gaussian_edm


def correct(octave, D, dim, method="mbfv"):
    return from_struct(octave.edm_correct(D, dim, method))


def test_the_worked_examples_are_the_papers(octave):
    assert np.array_equal(octave.edm_worked_example("gale"), GALE_EXAMPLE)
    assert np.array_equal(octave.edm_worked_example("hard"), HARD_EXAMPLE)


def test_the_gale_example_gives_the_papers_matrices(octave):
    D = corrupted(GALE_EXAMPLE, (0, 4, 1.0), (0, 5, 0.7), (1, 5, -0.5))
    G1 = np.array([[5, 1, -2, -4], [1, 1, 0, -2], [-2, 0, 1, 1], [-4, -2, 1, 5]]) / 2
    N = np.array([[-1.0, 3, -3, 1, 0, 0], [0, -2, 3, -2, 1, 0], [0, 0, -1, 2, -3, 2]]).T
    assert octave.edm_K_pinv(D[:4, :4]) == pytest.approx(G1)
    points, gale = octave.edm_sbgt(D, 2, nout=2)
    for k in range(3):
        assert compare_ranges("column", gale[:, [k]], N[:, [k]]) == []
    assert edm(points) == pytest.approx(GALE_EXAMPLE)

    verdict = correct(octave, D, 2, "sbgt")
    assert (verdict.status, verdict.method) == ("corrected", "sbgt")
    assert verdict.errors == pytest.approx(np.array([[0, 4, 6, 5], [0, 5, 2.7, 2], [1, 5, 3.5, 4]]))


@pytest.mark.parametrize("method", METHODS)
def test_the_hard_example_is_ambiguous_with_six_repairs(octave, method):
    verdict = correct(octave, HARD_EXAMPLE, 3, method)
    assert verdict.status == "ambiguous"
    assert len(verdict.errors) == 0
    assert np.isnan(verdict.points).all()
    expected = [(i, j, HARD_EXAMPLE[i, j], value, value) for i, j, value in HARD_REPAIRS]
    assert verdict.candidates == pytest.approx(np.array(expected))


def test_the_yielding_interval_of_the_hard_example(octave):
    D = corrupted(HARD_EXAMPLE, (3, 4, 6 / 5 - 18))
    assert octave.edm_yielding_interval(D, 4, 5, nout=2) == pytest.approx([0, 12.8], abs=1e-12)
    assert octave.edm_yielding_interval(D, 1, 2, nout=2) == pytest.approx([0, 0], abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_an_error_is_found_at_every_position(octave, method):
    n = 16
    octave.push("D0", gaussian_edm(n, 2))
    octave.eval(
        f"""found = [];
        for i = 1:{n}, for j = i + 1:{n}
          D = D0; D(i, j) = D(i, j) + 0.3 * (-1)^j; D(j, i) = D(i, j);
          r = edm_correct(D, 2, '{method}');
          found(end + 1, :) = [r.i, r.j, r.corrected - D0(i, j), strcmp(r.method, '{method}')];
        end, end"""
    )
    expected = [(i + 1, j + 1, 0, 1) for i, j in np.transpose(np.triu_indices(n, 1))]
    assert octave.pull("found") == pytest.approx(np.array(expected), abs=AGREEMENT)


@pytest.mark.parametrize("method", METHODS)
def test_the_status_says_what_the_data_allows(octave, method):
    D = gaussian_edm(30, 3)
    assert correct(octave, D, 3, method).status == "clean"
    assert correct(octave, D, 5, method).status == "clean"
    assert correct(octave, D, 2, method).status == "inconsistent"
    assert correct(octave, D[:4, :4], 3, method).status == "unverifiable"
    assert correct(octave, np.sqrt(D), 3, method).status == "inconsistent"
    # The blocks fit, but little else does.
    far = np.abs(np.subtract.outer(range(30), range(30))) > 11
    assert correct(octave, D + far, 3, method).status == "inconsistent"


@pytest.mark.parametrize(("scale", "size"), [(1e-20, 0.1), (1e24, -0.1), (1, 1e6), (1, -1e-7)])
def test_scale_and_size_of_the_error_do_not_matter(octave, scale, size):
    D = scale * gaussian_edm(30, 3)
    for method in METHODS:
        [(i, j, _, value)] = correct(octave, corrupted(D, (0, 2, size * D.max())), 3, method).errors
        assert (i, j) == (0, 2)
        assert abs(value - D[0, 2]) <= AGREEMENT * D.max()


def test_an_entry_that_can_turn_about_an_axis_is_unchecked(octave):
    points = [[0, 0, 0], [0, 0, 1], [0, 0, 3], [0, 0, 4], [1, 0, 0], [0, 2, 0]]
    r = octave.edm_correct(edm(points), 3, "mbfv")
    assert (r["status"], r["unchecked"].tolist()) == ("clean", [[5, 6]])
    verdict = correct(octave, corrupted(edm(points), (4, 5, 10)), 3)
    assert verdict.status == "ambiguous"
    assert verdict.candidates == pytest.approx(np.array([[4, 5, 15, (2 - 1) ** 2, (2 + 1) ** 2]]))


@pytest.mark.parametrize("call", ["edm_random_problem(30, 4)", "edm_hard_problem(30, 4, 20, 2)"])
def test_the_generators_plant_what_they_say(octave, call):
    octave.eval(f"rng(1); [D, truth] = {call};")
    D, truth = octave.pull(["D", "truth"])
    change = (int(truth["i"]) - 1, int(truth["j"]) - 1, truth["alpha"])
    assert abs(truth["alpha"]) > 0.01
    np.testing.assert_allclose(D, corrupted(edm(truth["points"]), change), atol=1e-12)


def test_a_hard_problem_has_its_points_in_a_flat(octave):
    _, truth = octave.edm_hard_problem(12, 4, 11, 1, nout=2)
    assert np.linalg.matrix_rank(truth["points"], tol=1e-9) == 2


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ("[], 2", "square"),
        ("ones(3, 4), 2", "square"),
        ("{D}, 2", "square"),
        ("D * 1i, 2", "real"),
        ("single(D), 2", "double precision"),
        ("D + eye(6), 2", r"D\(1, 1\) is on the diagonal"),
        ("triu(D), 2", r"D\(2, 1\) differs"),
        ("D ./ (D ~= 9), 2", r"D\(4, 1\) is not finite"),
        ("D, 0", "whole number"),
        ("D, 1.5", "whole number"),
        ("D, 1e12", "whole number"),
        ("D, 2, 'magic'", "method"),
        ("D, 2, 3", "method"),
    ],
)
def test_bad_input_is_refused(octave, arguments, text):
    from oct2py import Oct2PyError

    with pytest.raises(Oct2PyError, match=text):
        octave.eval(f"D = edm_worked_example('gale'); edm_correct({arguments});")
