"""BIEV, MBFV, SBGT and the other pairings: their answers, and the stories they tell."""

import itertools

import numpy as np
import pytest
from paper_cases import GALE_EXAMPLE, HARD_EXAMPLE, HARD_REPAIRS, NAMED, PAIRINGS, changed, edm
from scipy import sparse
from scipy.spatial.distance import squareform

import edmfix
from edmfix import InputError, datasets

EVERY_WAY = ["auto", *NAMED]


def solve(problem, method, **options):
    dim = problem.points.shape[1]
    return edmfix.correct(problem.distances, dim, squared=problem.squared, method=method, **options)


def assert_solved(result, problem, accuracy):
    assert result.status == "corrected"
    assert result.errors[["i", "j"]].tolist() == problem.errors[["i", "j"]].tolist()
    assert datasets.relative_error(result.points, problem.points, sample=300) <= accuracy
    largest = np.ptp(problem.points, axis=0).max() ** (2 if problem.squared else 1)
    assert np.abs(result.errors.corrected - problem.errors.corrected).max() <= accuracy * largest


@pytest.mark.parametrize("changes", [(1, 1, 1), (0.7, -1.3, 2.9), (40, -2, 1e-3)])
@pytest.mark.parametrize("method", [*EVERY_WAY, *PAIRINGS], ids=str)
def test_the_gale_example_is_recovered(method, changes):
    D = GALE_EXAMPLE
    for (i, j), change in zip([(0, 4), (0, 5), (1, 5)], changes, strict=True):
        D = changed(D, i, j, change)
    result = edmfix.correct(D, 2, squared=True, method=method)
    assert result.status == "corrected"
    assert result.errors[["i", "j"]].tolist() == [(0, 4), (0, 5), (1, 5)]
    np.testing.assert_allclose(result.apply(D), GALE_EXAMPLE, atol=1e-13)
    np.testing.assert_allclose(edm(result.points), GALE_EXAMPLE, atol=1e-13)
    if method != "auto":
        cut, reduction = dict(zip(NAMED, PAIRINGS[::4], strict=True)).get(method, method)
        assert "window" in result.trace.steps[0]
        assert result.method == (method if cut == "smallblock" else ("smallblock", reduction))


@pytest.mark.parametrize("method", EVERY_WAY)
def test_three_errors_that_a_mirror_image_explains_as_well_are_ambiguous(method):
    # 8 is the distance from point 2 to the mirror image of point 6 in the line of points 3 and 5.
    D = changed(changed(changed(GALE_EXAMPLE, 0, 4, 1), 0, 5, 2), 1, 5, 4)
    assert edmfix.correct(D, 2, squared=True, method=method).status == "ambiguous"


@pytest.mark.parametrize("method", [*EVERY_WAY, *PAIRINGS], ids=str)
def test_the_hard_example_has_exactly_its_six_repairs(method):
    result = edmfix.correct(HARD_EXAMPLE, 3, squared=True, method=method)
    assert result.status == "ambiguous"
    assert len(result.errors) == 0
    np.testing.assert_allclose(result.candidates[["i", "j", "low"]].tolist(), HARD_REPAIRS)
    assert np.array_equal(result.candidates.low, result.candidates.high)


@pytest.mark.parametrize("dim", [1, 2, 5])
@pytest.mark.parametrize("method", [*EVERY_WAY, *PAIRINGS], ids=str)
def test_an_error_is_found_at_each_position(method, dim):
    points = datasets.random_problem(20, dim).points
    for i, j in itertools.combinations(range(20), 2):
        problem = datasets.from_points(points, errors=[(i, j, (-1) ** (i + j) * 0.3)])
        result = solve(problem, method)
        assert_solved(result, problem, 1e-11)
        assert result.method == method


def awkward_points():
    rng = np.random.default_rng(0)
    grid = np.indices((40, 30)).reshape(2, -1).T * 500.0 + 4000
    steps = np.arange(900)
    return {
        "gaussian": rng.standard_normal((2500, 5)),
        "grid": grid,
        "helix": np.column_stack([np.cos(steps / 9), np.sin(steps / 9), steps / 20]),
        "clusters": np.repeat(rng.standard_normal((5, 3)), 80, axis=0) + rng.random((400, 3)) / 1e4,
        "duplicates": np.repeat(rng.standard_normal((40, 2)), 9, axis=0),
        "thin": rng.standard_normal((400, 3)) * [1, 1, 1e-5],
        "flat": rng.standard_normal((300, 2)) @ rng.standard_normal((2, 4)),
        "tiny": rng.standard_normal((200, 3)) * 1e-10,
        "huge": rng.standard_normal((200, 3)) * 1e12,
        "wide": rng.standard_normal((150, 30)),
    }


@pytest.mark.parametrize("name", awkward_points())
def test_points_in_awkward_order_or_shape_lose_no_digits(name):
    points = awkward_points()[name]
    size = np.ptp(points) ** 2 / 100
    problem = datasets.from_points(points, error_size=size, seed=1)
    for method in PAIRINGS:
        result = solve(problem, method)
        assert_solved(result, problem, 1e-12)
        assert result.method == method


@pytest.mark.parametrize("dim", range(2, 11))
def test_hard_problems_are_solved(dim):
    for seed in range(8):
        problem = datasets.hard_problem(100, dim, seed=seed)
        for method in EVERY_WAY:
            assert_solved(solve(problem, method), problem, 1e-12)


@pytest.mark.parametrize("method", EVERY_WAY)
def test_the_hard_example_keeps_its_repairs_among_many_points_on_the_line(method):
    n = 1500
    line = np.outer(np.random.default_rng(0).standard_normal(n), [0, 0, 1])
    off = [70, 800, 1400]
    line[off] = [[-2, 0, 0], [1, 2, 1], [1, -2, -1]]
    result = edmfix.correct(changed(edm(line), 70, 800, 4), 3, squared=True, method=method)
    expected = [(off[i - 3], off[j - 3], value) for i, j, value in HARD_REPAIRS]
    np.testing.assert_allclose(result.candidates[["i", "j", "low"]].tolist(), expected)
    assert method == "auto" or result.trace.caught == "search"
    assert result.method == "auto"


@pytest.mark.parametrize("errors", [2, 5, 12])
@pytest.mark.parametrize("method", NAMED)
def test_several_errors_are_found(method, errors):
    for seed in range(10):
        problem = datasets.random_problem(60, 3, errors=errors, seed=seed)
        assert_solved(solve(problem, method), problem, 1e-12)


@pytest.mark.parametrize("method", [*NAMED, ("bisection", "gale")], ids=str)
def test_a_method_that_hands_over_says_so(method):
    many = datasets.random_problem(60, 3, errors=150)
    assert_solved(solve(many, method), many, 1e-12)
    noisy = datasets.random_problem(40, 2, noise=0.01)
    for result in (solve(many, method), solve(noisy, method)):
        assert result.method == "auto"
        assert "handed over to 'auto'" in result.message
    assert solve(many, method, max_errors=3).method == "auto"

    result = solve(datasets.random_problem(60, 3), method)
    assert result.method == method
    assert "handed over" not in result.message


@pytest.mark.parametrize("method", NAMED)
def test_every_layout_gives_the_same_error(method):
    points = datasets.random_problem(90, 3).points
    for i, j in [(3, 4), (5, 30), (10, 80), (0, 50), (88, 89)]:
        D = changed(edm(points), i, j, 0.5)
        lower_cell_only = edm(points)
        lower_cell_only[j, i] = D[j, i]
        layouts = [
            squareform(D),
            np.sqrt(D),
            np.triu(D),
            np.tril(D),
            np.asfortranarray(D),
            D.astype(np.float32),
            lower_cell_only,
            lower_cell_only.T,
            edmfix.LazyMatrix(90, lambda rows, columns, D=D: D[np.ix_(rows, columns)]),
        ]
        for table in layouts:
            result = edmfix.correct(table, method=method)
            assert (result.status, result.dim) == ("corrected", 3)
            assert result.errors[["i", "j"]].tolist() == [(i, j)]
            assert result.method == method


@pytest.mark.parametrize("value", [-1, 0, 1e30, np.inf])
@pytest.mark.parametrize("method", NAMED)
def test_an_absurd_entry_is_corrected_wherever_it_is(method, value):
    D0 = edm(datasets.random_problem(30, 2).points)
    for i, j in itertools.combinations(range(0, 30, 2), 2):
        D = changed(D0, i, j, value - D0[i, j])
        result = edmfix.correct(D, 2, squared=True, method=method)
        np.testing.assert_allclose(result.apply(D), D0, atol=1e-12)


@pytest.mark.parametrize("method", NAMED)
def test_an_error_at_the_edge_of_rounding_is_never_blamed_on_another_entry(method):
    rng = np.random.default_rng(0)
    found = 0
    for _ in range(1200):
        D = edm(rng.standard_normal((24, 3)))
        i, j = sorted(rng.choice(24, 2, replace=False))
        D = changed(D, i, j, D.max() * 10 ** rng.uniform(-5.5, -4)).astype(np.float32)
        errors = edmfix.correct(D, 3, squared=True, noise=0, method=method).errors
        assert errors[["i", "j"]].tolist() in ([], [(i, j)])
        found += len(errors)
    assert 300 < found < 1000


@pytest.mark.parametrize("method", PAIRINGS, ids=str)
def test_a_repair_from_a_thin_simplex_is_good_enough_to_build_on(method):
    D = [8, 33, 43, 12, 35, 31, 73, 51, 20, 35, 43, 46, 15, 36, 10, 17, 6, 18, 9, 5, 10]
    assert edmfix.correct(D, 4, squared=True, method=method).errors.tolist() == [(1, 2, 73, 57)]


@pytest.mark.parametrize("method", PAIRINGS, ids=str)
def test_clean_tables_raise_no_alarm(method):
    for dim, dtype in itertools.product([1, 3, 20], ["float32", "float64"]):
        result = solve(datasets.random_problem(300, dim, errors=0, dtype=dtype), method)
        assert (result.status, result.trace.caught, result.method) == ("clean", None, method)
    with pytest.raises(edmfix.InputError, match="every entry is zero"):
        edmfix.correct(np.zeros((40, 40)), 2, method=method)


@pytest.mark.parametrize(("method", "blocks"), [("biev", 2), ("mbfv", 49), ("sbgt", 296)])
def test_the_trace_counts_the_blocks_of_the_paper(method, blocks):
    # Of 300 points in 3 dimensions, MBFV adds 6 at a time to 6, and SBGT 1 at a time to 4.
    trace = solve(datasets.random_problem(300, 3, errors=0), method).trace
    assert trace.blocks == blocks + 1  # One more block verifies the overlap.


def stories(method):
    points = datasets.random_problem(64, 2).points
    for i, j in itertools.combinations(range(64), 2):
        if (i + j) % 3 == 0:
            yield i, j, solve(datasets.from_points(points, errors=[(i, j, 1.0)]), method).trace


def test_biev_tells_its_three_cases():
    endings = set()
    for i, j, trace in stories("biev"):
        cases = [step[:6] for step in trace.steps if step.startswith("Case")]
        if trace.caught == "scan":
            assert i < 32 <= j
        elif trace.caught == "block":
            assert set(cases[:-1]) == {"Case 1"}
            assert any(f"({i + 1}, {j + 1})" in step for step in trace.steps)
        endings.add(cases[-1] if cases else trace.caught)
    assert endings == {"overlap", "scan", "Case 2", "Case 3"}


@pytest.mark.parametrize(("method", "word"), [("mbfv", "facial"), ("sbgt", "Gale")])
def test_the_sweeps_tell_where_they_caught_the_error(method, word):
    caught = set()
    for i, j, trace in stories(method):
        story = " ".join(trace.steps)
        assert word in story
        assert (f"({i + 1}, {j + 1})" in story) == (trace.caught != "scan")
        assert ("is bad" in story) == (trace.caught == "block")
        caught.add(trace.caught)
    assert caught == {"overlap", "block", "scan"}


def test_each_pairing_computes_its_own_points_whatever_the_threads():
    problem = datasets.random_problem(1200, 3)
    points = {method: solve(problem, method, threads=1).points.tobytes() for method in PAIRINGS}
    assert len({solve(problem, "auto").points.tobytes(), *points.values()}) == 10
    for name, pairing in zip(NAMED, PAIRINGS[::4], strict=True):
        assert solve(problem, name, threads=3).points.tobytes() == points[pairing]


@pytest.mark.parametrize("method", NAMED)
def test_measured_data_is_sent_to_auto(method):
    noisy = datasets.random_problem(40, 2, noise=0.01)
    result = solve(noisy, method)
    assert result.status == "inconsistent"
    assert "'auto'" in result.message
    with pytest.raises(InputError, match=r"noise is 0\.01.*'auto'"):
        solve(noisy, method, noise=0.01)
    with pytest.raises(InputError, match=r"sparse.*'auto'"):
        edmfix.correct(sparse.coo_array(noisy.distances), 2, method=method)
    with pytest.raises(InputError, match=r"gaps.*'auto'"):
        solve(datasets.random_problem(40, 2, missing=0.2), method)


@pytest.mark.parametrize("method", ["fast", ("gale", "bisection"), ("bisection", "biev")])
def test_an_unknown_method_is_refused_with_the_choices(method):
    with pytest.raises(InputError, match="multiblock"):
        edmfix.correct(GALE_EXAMPLE, 2, method=method)
