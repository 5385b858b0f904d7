"""Kernel and reference on the same inputs."""

import collections
import itertools

import numpy as np
import pytest
from cross_validate import (
    AGREEMENT,
    METHODS,
    compare_ranges,
    differences,
    solve_both,
    solve_many,
    step_differences,
)
from octave_cases import (
    GALE_EXAMPLE,
    HARD_EXAMPLE,
    corrupted,
    edm,
    gaussian_edm,
    small_degenerate_table,
)

import edmfix
from edmfix import datasets, geometry

PROBLEMS = 200
# Now and then the paper's chain of blocks loses so many digits that the reference hands over to
# its hard-case method. The two sides must still agree, but the problem does not count.
SPARE_PROBLEMS = 4


def blocks_of(method, n, dim):
    """The paper's blocks."""
    if method == "biev":
        return [range(-(-(n + dim + 2) // 2)), range((n - dim - 2) // 2 - 1, n)]
    size, step = (2 * dim + 6, dim + 3) if method == "mbfv" else (dim + 2, 1)
    return [range(start, min(start + size, n)) for start in range(0, n - size + step, step)]


def pairs_in(count, blocks, n):
    """The pairs that lie in no block (0), in one (1), or in an overlap (2)."""
    holding = np.zeros((n, n), int)
    for block in blocks:
        holding[np.ix_(block, block)] += 1
    return np.argwhere(np.triu(np.minimum(holding, 2) == count, 1))


def agreed(octave, D, dim, method):
    kernel, reference = solve_both(octave, D, dim, method)
    assert differences(kernel, reference, D) == [], (method, dim, D.tolist())
    return kernel, reference


def all_agreed(octave, problems):
    verdicts = solve_many(octave, problems)
    for (D, dim, method), (kernel, reference) in zip(problems, verdicts, strict=True):
        assert differences(kernel, reference, D) == [], (method, dim, D.tolist())
    return verdicts


@pytest.mark.parametrize("method", ["biev", "mbfv", "sbgt"])
def test_random_problems_with_errors_outside_blocks_inside_and_in_overlaps(octave, method):
    problems, planted = [], []
    for seed in range(PROBLEMS + SPARE_PROBLEMS):
        rng = np.random.default_rng([seed, list(METHODS).index(method)])
        dim = int(rng.integers(1, 7))
        n = int(rng.integers(3 * dim + 10, 60))
        D0 = edm(rng.standard_normal((n, dim)))
        i, j = rng.choice(pairs_in(seed % 3, blocks_of(method, n, dim), n))
        change = rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 1)
        problems.append((corrupted(D0, (i, j, change)), dim, method))
        planted.append((method, [[i, j]]))

    kernels, references = zip(*all_agreed(octave, problems), strict=True)
    assert [(kernel.method, kernel.errors[:, :2].tolist()) for kernel in kernels] == planted
    assert sum(reference.method == method for reference in references) >= PROBLEMS


def test_hard_problems(octave):
    # The named methods hand hard problems over, so they take turns beside the hard-case method.
    named = itertools.cycle(["biev", "mbfv", "sbgt"])
    problems, planted = [], []
    for seed in range(PROBLEMS):
        dim = 2 + seed % 9
        problem = datasets.hard_problem(60, dim, seed=seed)
        for method in ["hard", next(named)] if seed % 4 == 0 else ["hard"]:
            problems.append((problem.distances, dim, method))
            planted.append([list(problem.errors[0])[:2]])
    assert [kernel.errors[:, :2].tolist() for kernel, _ in all_agreed(octave, problems)] == planted


def test_small_degenerate_tables_with_every_repair(octave):
    rng = np.random.default_rng(0)
    problems = [(*small_degenerate_table(rng), method) for method in list(METHODS) * 30]
    problems = [problem for problem in problems if problem[0].any()]  # All zeros are refused.
    statuses = collections.Counter(kernel.status for kernel, _ in all_agreed(octave, problems))
    assert min(statuses[status] for status in ("clean", "corrected", "ambiguous")) >= 10


@pytest.mark.parametrize("method", METHODS)
def test_a_grid_in_file_order(octave, method):
    D = corrupted(edm(list(itertools.product(range(8), range(9)))), (0, 1, 0.5))
    assert agreed(octave, D, 2, method)[0].status == "corrected"


@pytest.mark.parametrize("method", METHODS)
def test_the_hard_example(octave, method):
    assert len(agreed(octave, HARD_EXAMPLE, 3, method)[0].candidates) == 6


def test_the_gale_example(octave):
    D = corrupted(GALE_EXAMPLE, (0, 4, 1.0), (0, 5, 0.7), (1, 5, -0.5))
    assert len(agreed(octave, D, 2, "sbgt")[0].errors) == 3


@pytest.mark.parametrize("method", METHODS)
def test_tables_with_nothing_to_correct(octave, method):
    D = gaussian_edm(25, 3)
    assert agreed(octave, D, 3, method)[0].status == "clean"
    assert agreed(octave, D, 2, method)[0].status == "inconsistent"
    assert agreed(octave, D[:4, :4], 3, method)[0].status == "unverifiable"


@pytest.mark.parametrize("dim", [1, 2, 3, 5, 8])
def test_the_steps_on_blocks_of_each_size(octave, dim):
    for n in (dim + 2, 2 * dim + 6, 40):
        assert step_differences(octave, gaussian_edm(n, dim, seed=n)) == []


def test_the_steps_off_general_position(octave):
    hard = datasets.hard_problem(30, 4, errors=0).distances
    for D in (GALE_EXAMPLE, corrupted(HARD_EXAMPLE, (3, 4, -4)), hard):
        assert step_differences(octave, D) == []


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_the_intersection_of_two_faces(octave, dim):
    k = dim + 3
    D = gaussian_edm(3 * k, dim)
    U1, U2 = (
        np.column_stack([geometry.facial_vector(block), np.ones(2 * k)])
        for block in (D[: 2 * k, : 2 * k], D[k:, k:])
    )
    ours, theirs = geometry.intersect_faces(U1, U2, k), octave.edm_intersect_faces(U1, U2, k)
    assert compare_ranges("intersection", ours, theirs) == []


def test_the_chained_gale_vectors_span_the_kernels_gale_space(octave):
    D = gaussian_edm(30, 3)
    _, N = octave.edm_sbgt(D, 3, nout=2)
    assert compare_ranges("Gale space", geometry.gale_matrix(D), N) == []


def test_yielding_intervals(octave):
    rng = np.random.default_rng(0)
    yielding = 0
    for _ in range(30):
        D = edm(rng.integers(-2, 3, size=(int(rng.integers(3, 7)), 3)))
        ours = edmfix.yielding_interval(D, 0, 2)
        theirs = octave.edm_yielding_interval(D, 1, 3, nout=2)
        assert ours == pytest.approx(tuple(theirs), abs=AGREEMENT * D.max())
        yielding += ours[0] < ours[1]
    assert 0 < yielding < 30
