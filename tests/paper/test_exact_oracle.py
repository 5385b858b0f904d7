"""The oracle is itself held against the paper, and against eigenvalues."""

import itertools
from fractions import Fraction

import numpy as np
from exact_oracle import values_that_fit, verdict
from paper_cases import HARD_EXAMPLE, changed, degenerate_points, edm, gram_eigenvalues


def test_it_finds_the_six_repairs_of_the_hard_example():
    found = verdict(HARD_EXAMPLE, 3)
    values = [Fraction(6, 5), 14, 2, Fraction(42, 5), 6, 14]
    pairs = [(3, 4), (3, 4), (3, 5), (3, 5), (4, 5), (4, 5)]
    assert found.status == "ambiguous"
    assert found.repairs == [(i, j, x, x) for (i, j), x in zip(pairs, values, strict=True)]


def test_the_values_that_fit_are_those_with_the_right_eigenvalues():
    rng = np.random.default_rng(0)
    fitting = 0
    for _ in range(60):
        dim = int(rng.integers(1, 4))
        n = dim + int(rng.integers(1, 4))
        D = changed(edm(degenerate_points(rng, n, dim)), 0, 1, rng.integers(-1, 3))
        for i, j in itertools.combinations(range(n), 2):
            ranges = values_that_fit(D.astype(int).tolist(), i, j, dim)
            for x in [*range(12), *(end for ends in ranges for end in ends if end < np.inf)]:
                spectrum = gram_eigenvalues(changed(D, i, j, float(x) - D[i, j]))
                fits = spectrum[0] > -1e-11 and (spectrum > 1e-11).sum() <= dim
                assert fits == any(low <= x <= high for low, high in ranges)
                fitting += fits
    assert fitting > 500
