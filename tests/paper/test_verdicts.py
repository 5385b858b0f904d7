"""Verdicts on degenerate tables equal those of the brute-force oracle, for every method."""

import collections

import numpy as np
import pytest
from exact_oracle import verdict
from paper_cases import NAMED, PAIRINGS, changed, degenerate_points, edm

import edmfix


def corrupted_table(rng, n, dim):
    """A table with no error, one or two; some errors are mirror images, the hardest to see."""
    points = degenerate_points(rng, n, dim, shuffle=False)
    D = edm(points)
    # The hard cases are among the points off the flat.
    pool = np.arange(n)[-rng.choice([2, 3, 5, n, n]) :]
    for _ in range(rng.choice(3, p=[0.15, 0.8, 0.05])):
        i, j = rng.choice(pool, 2, replace=False)
        mirrored = points[i] * np.where(np.arange(dim) == rng.integers(dim), -1, 1)
        to_mirror = np.square(mirrored - points[j]).sum() - D[i, j]
        D = changed(D, i, j, to_mirror if rng.random() < 0.3 else rng.choice([-4, -1, 1, 2, 30]))
    order = rng.permutation(n)
    return D[np.ix_(order, order)]


def assert_agrees(result, expected, D):
    assert result.status == expected.status
    repairs = np.array(expected.repairs, dtype=float).reshape(-1, 4)
    errors = [(i, j, value, value) for i, j, _, value in result.errors.tolist()]
    candidates = [(i, j, low, high) for i, j, _, low, high in result.candidates.tolist()]
    found, none = (candidates, errors) if expected.status == "ambiguous" else (errors, candidates)
    np.testing.assert_allclose(np.reshape(found, (-1, 4)), repairs, rtol=1e-9, atol=1e-9)
    assert not none
    assert all(D[e.i, e.j] == e.observed for e in [*result.errors, *result.candidates])
    if expected.status != "inconsistent":  # Then there is no sound table to have free entries.
        assert [tuple(pair) for pair in result.unchecked.tolist()] == expected.unchecked


def compare_with_oracle(seeds, sizes, methods):
    """Returns how often each kind of verdict came up."""
    seen = collections.Counter()
    for seed in seeds:
        rng = np.random.default_rng(seed)
        dim = int(rng.integers(1, 5))
        D = corrupted_table(rng, int(rng.integers(*sizes(dim))), dim)
        expected = verdict(D, dim)
        if expected.status == "clean" and not D.any():
            with pytest.raises(edmfix.InputError, match="every entry is zero"):
                edmfix.correct(D, dim)
            continue
        for method in methods(seed):
            result = edmfix.correct(D, dim, squared=True, noise=0, max_errors=1, method=method)
            try:
                assert_agrees(result, expected, D)
            except AssertionError:
                pytest.fail(f"seed {seed}, {method}: {result.message} The oracle has {expected}")
            seen[result.trace.caught] += method != "auto"
        seen[expected.status] += 1
        seen["unchecked"] += bool(expected.unchecked)
        seen["interval"] += any(low < high for _, _, low, high in expected.repairs)
    return seen


def auto_named_and_one_pairing(seed):
    return ["auto", *NAMED, PAIRINGS[seed % len(PAIRINGS)]]


def test_small_tables():
    seen = compare_with_oracle(range(3000), lambda dim: (2, dim + 7), auto_named_and_one_pairing)
    kinds = "clean corrected ambiguous inconsistent unverifiable unchecked interval"
    assert min(seen[kind] for kind in kinds.split()) >= 20


def test_tables_larger_than_one_block():
    seen = compare_with_oracle(range(3000, 3250), lambda _: (17, 21), auto_named_and_one_pairing)
    kinds = "clean corrected ambiguous unchecked overlap block scan search"
    assert min(seen[kind] for kind in kinds.split()) >= 10
