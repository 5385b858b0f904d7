"""The MEX gateway, in a real Octave."""

import numpy as np
import pytest
from cross_validate import METHODS, ROOT, differences, from_struct
from octave_cases import HARD_EXAMPLE, corrupted, edm, gaussian_edm
from scipy.spatial.distance import pdist, squareform

import edmfix

CLEAN = edm(np.random.default_rng(0).integers(-50, 50, size=(20, 3)))
WRONG = corrupted(CLEAN, (2, 7, 900))


@pytest.fixture(scope="module")
def mex(octave):
    if not (ROOT / "mex" / "edmfix_correct.mex").exists():
        pytest.skip("the MEX file is not built: apt-get install octave-dev, then make mex")
    octave.addpath(str(ROOT / "mex"))
    octave.push("D", WRONG)
    return octave


def call(mex, arguments):
    mex.eval(f"r = edmfix_correct({arguments});")
    return mex.pull("r")


@pytest.mark.parametrize("method", METHODS)
def test_the_struct_is_the_references(mex, method):
    hinged = edm([[0, 0, 0], [0, 0, 1], [0, 0, 3], [0, 0, 4], [1, 0, 0], [0, 2, 0]])
    for D in (WRONG, CLEAN, HARD_EXAMPLE, hinged):
        ours, theirs = mex.edmfix_correct(D, 3, method), mex.edm_correct(D, 3, method)
        assert differences(from_struct(ours), from_struct(theirs), D) == []
        assert {f: np.shape(ours[f]) for f in theirs} == {f: np.shape(theirs[f]) for f in theirs}
        assert np.array_equal(ours["unchecked"], theirs["unchecked"])


@pytest.mark.parametrize(
    "arguments",
    [
        "D",
        "D, []",
        "D, int8(3), 'bisection+gale'",
        "D, 3, 'auto', 'noise', 0, 'max_errors', 1, 'threads', 2",
        "D, 3, 'squared', []",
        "single(D), 3",
        "int32(D), 3",
        "int64(D), 3",
        "sparse(D), 3",
        "D(tril(true(20), -1)), 3",
        "D(tril(true(20), -1))', 3",
    ],
)
def test_each_form_of_input_gives_the_planted_error(mex, arguments):
    r = call(mex, arguments)
    assert (r["status"], r["i"], r["j"], r["observed"]) == ("corrected", 3, 8, WRONG[2, 7])
    assert r["corrected"] == pytest.approx(CLEAN[2, 7], rel=1e-5 if "single" in arguments else 1e-9)
    assert (r["dim"], r["squared"], r["points"].shape) == (3, True, (20, 3))
    assert np.array_equal(mex.pull("D"), WRONG)


def test_plain_distances_with_several_errors(mex):
    plain = np.sqrt(gaussian_edm(40, 2))
    r = mex.edmfix_correct(corrupted(plain, (0, 9, 1), (4, 30, 2)), 2, "squared", False)
    assert from_struct(r).errors[:, [0, 1, 3]] == pytest.approx(
        np.array([[0, 9, plain[0, 9]], [4, 30, plain[4, 30]]])
    )


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ("", "Use r ="),
        ("[], 3", "empty"),
        ("zeros(0, 5), 3", "empty"),
        ("'text', 3", "not char"),
        ("{D}, 3", "not cell"),
        ("struct('a', 1), 3", "not struct"),
        ("@sin, 3", "not function_handle"),
        ("D > 0, 3", "not logical"),
        ("sparse(D > 0), 3", "not logical"),
        ("uint8(D), 3", "not uint8"),
        ("D * 1i, 3", "complex"),
        ("ones(3, 3, 3), 3", "two dimensions"),
        ("D(:, 1:5), 3", "20 x 5"),
        ("1:7, 3", "holds 7"),
        ("sparse(1:6), 3", "1 x 6"),
        ("sparse(9, 9), 3", "no distances"),
        ("ones(5), 3", "diagonal"),
        ("D, 0", "dim"),
        ("D, -1", "negative"),
        ("D, 2.5", "whole number"),
        ("D, NaN", "finite"),
        ("D, 1e300", "whole number"),
        ("D, 2e9", "dim"),
        ("D, '3'", "one real number"),
        ("D, {}", "one real number"),
        ("D, [2, 3]", "one real number"),
        ("D, 3, 7", "method"),
        ("D, 3, ['ab'; 'cd']", "method"),
        ("D, 3, '%s%n'", "%s%n"),
        ("D, 3, 'colour', 1", "Unknown option 'colour'"),
        ("D, 3, 1, 1", "name"),
        ("D, 3, 'squared', 2", "at most 1"),
        ("D, 3, 'noise', -1", "negative"),
        ("D, 3, 'threads', 'two'", "one real number"),
        ("D, 3, 'noise', ones(3, 4)", "noise must be square"),
        ("D, 3, 'known', ones(3)", "20 rows"),
        ("D, 3, 'near', 'here'", "20 rows"),
        ("D, 3, 'scale', 'free'", "needs known points"),
        ("D, 3, 'scale', 0", "scale must be"),
        ("D, 3, 'below', NaN", "below must be finite"),
        ("D, 3, 'offsets', 'some'", "'none', 'common' or 'per_point', not 'some'"),
        ("D, 3, 'blunders', 1", "row of characters"),
        ("D, 3, 'labels', {'a'}", "20 names"),
        ("D, 3, 'labels', num2cell(1:20)", "A label"),
    ],
)
def test_wrong_arguments_give_an_error_and_octave_lives_on(mex, arguments, text):
    mex.eval(
        f"said = ''; try, edmfix_correct({arguments}); "
        "catch problem, said = [problem.identifier, ' ', problem.message]; end"
    )
    said = mex.pull("said")
    assert said.startswith("edmfix:input ")
    assert text in said


def test_labels_name_the_points_and_an_empty_one_keeps_its_number(mex):
    mex.eval("names = cell(20, 1); names{1} = ''; names{2} = \"\"; names{3} = 'gate';")
    assert "(gate, 8)" in call(mex, "D, 3, '', 'labels', names")["message"]


def test_matlab_strings_count_as_text(mex, tmp_path):
    # Octave has no string class. This one converts as MATLAB's does.
    (tmp_path / "string.m").write_text(
        """classdef string
          properties
            text
          end
          methods
            function y = string(x), y.text = cellstr(x); end
            function y = char(x), y = char(x.text); end
            function y = cellstr(x), y = x.text; end
          end
        end
        """
    )
    mex.addpath(str(tmp_path))
    labels = "string(num2cell('a':'t'))"
    r = call(mex, f"D, 3, string('sbgt'), string('labels'), {labels}, 'space', string('flat')")
    mex.rmpath(str(tmp_path))
    assert (r["method"], r["space"]) == ("sbgt", "flat")
    assert "(c, h)" in r["message"]


def test_free_coordinates_a_side_and_a_scale_reach_the_kernel(mex):
    points = np.random.default_rng(2).uniform([0, 0, -4], [20, 20, -2], (9, 3))
    points[:4, 2] = -1
    known = np.vstack([points[:4], np.full((5, 3), np.nan)])
    known[3, 0] = np.nan
    options = {"squared": False, "known": known, "below": -1.0, "scale": "free"}
    r = mex.edmfix_correct(squareform(1.02 * pdist(points)), [], *sum(options.items(), ()))
    assert (r["status"], r["scale"]) == ("clean", pytest.approx(1.02))
    assert r["points"] == pytest.approx(points, abs=1e-6)


def test_the_models_reach_the_kernel_and_their_results_come_back(mex):
    rng = np.random.default_rng(1)
    points = rng.uniform(0, 20, (10, 2))
    sigmas = squareform(rng.uniform(0.01, 0.02, 45))
    table = squareform(pdist(points) + 0.3 + rng.normal(0, squareform(sigmas)))
    table[1, 6] = table[6, 1] = table[1, 6] + 1
    table[9, 2:9] = table[2:9, 9] = np.nan
    known = np.vstack([points[:3], np.full((7, 2), np.nan)])
    options = {"noise": sigmas, "known": known, "offsets": "common", "blunders": "long"}
    r = mex.edmfix_correct(table, [], "squared", False, *sum(options.items(), ()))
    assert (r["i"], r["j"], r["space"]) == (2, 7, "flat")
    assert r["points"][:9] == pytest.approx(points[:9], abs=0.1)
    assert r["offsets"][:9] == pytest.approx(0.15, abs=0.02)
    python = edmfix.correct(table, squared=False, **options)
    assert (np.reshape(r["suggestions"], (-1, 2)) - 1).tolist() == python.suggestions.tolist() != []
    np.testing.assert_allclose(np.transpose(r["covariances"]), python.covariances, atol=1e-12)
    np.testing.assert_allclose(r["estimates"], python.estimates, atol=1e-9)
    assert r["error_bounds"].ravel() == pytest.approx(python.error_bounds)
    assert [r["headline"], *np.ravel(r["caveats"])] == [python.headline, *python.caveats]
    assert r["chances"].ravel() == pytest.approx(python.chances)
    assert r["readings"]["j"].ravel().tolist() == (python.readings.j + 1).tolist()
    assert r["readings"]["redundancy"].ravel() == pytest.approx(python.readings.redundancy)
