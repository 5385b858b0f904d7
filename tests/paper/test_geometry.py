"""The operators and faces of edmfix.geometry, against their definitions and the paper."""

import numpy as np
import pytest
from paper_cases import GALE_EXAMPLE, HARD_EXAMPLE, changed, degenerate_points, edm
from scipy.linalg import block_diag, null_space, orth
from scipy.spatial.distance import squareform

from edmfix import InputError, geometry


def assert_same_span(A, B):
    A, B = orth(np.asarray(A, dtype=float)), orth(np.asarray(B, dtype=float))
    np.testing.assert_allclose(A @ A.T, B @ B.T, atol=1e-12)


def with_ones(V):
    return np.column_stack([V, np.ones(len(V))])


def test_K_turns_a_gram_matrix_into_squared_distances():
    P = np.random.default_rng(0).integers(-9, 9, (7, 3))
    assert np.array_equal(geometry.K(P @ P.T), edm(P))


def test_adjoint_and_pseudo_inverse_are_those_of_the_matrix_of_K():
    n = 5
    units = np.eye(n * n).reshape(-1, n, n)
    operator = np.column_stack([geometry.K((E + E.T) / 2).ravel() for E in units])
    S = np.random.default_rng(0).standard_normal((n, n))
    S += S.T
    np.testing.assert_allclose(geometry.K_adjoint(S).ravel(), operator.T @ S.ravel(), atol=1e-13)
    expected = np.linalg.pinv(operator, 1e-10) @ S.ravel()
    np.testing.assert_allclose(geometry.K_pinv(S).ravel(), expected, atol=1e-13)


def test_the_steps_of_the_gale_example():
    G1 = [[5, 1, -2, -4], [1, 1, 0, -2], [-2, 0, 1, 1], [-4, -2, 1, 5]]
    N = np.array([[-1, 3, -3, 1, 0, 0], [0, -2, 3, -2, 1, 0], [0, 0, -1, 2, -3, 2]]).T
    V = np.array([[3, 0, -2, -3, 0, 2], [0, 1, 1, 0, -1, -1]]).T
    np.testing.assert_allclose(2 * geometry.K_pinv(GALE_EXAMPLE[:4, :4]), G1, atol=1e-14)
    for k in range(3):
        window = slice(k, k + 4)
        assert_same_span(geometry.gale_matrix(GALE_EXAMPLE[window, window]), N[window, [k]])
    assert_same_span(geometry.gale_matrix(GALE_EXAMPLE), N)
    assert_same_span(geometry.facial_vector(GALE_EXAMPLE), V)


@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_faces_of_degenerate_points_follow_their_definitions(scale):
    rng = np.random.default_rng(1)
    for _ in range(150):
        n = int(rng.integers(1, 10))
        P = degenerate_points(rng, n, int(rng.integers(1, 5)))
        D, gale = edm(P) * scale**2, null_space(with_ones(P).T, rcond=1e-10)
        d = n - 1 - gale.shape[1]
        V, N = geometry.facial_vector(D), geometry.gale_matrix(D)
        assert geometry.embedding_dimension(D) == d == V.shape[1]
        basis = np.column_stack([V, N, np.full(n, n**-0.5)])
        np.testing.assert_allclose(basis.T @ basis, np.eye(n), atol=1e-13)
        np.testing.assert_allclose(N @ N.T, gale @ gale.T, atol=1e-12)
        np.testing.assert_allclose(geometry.exposing_vector(D), gale @ gale.T, atol=1e-12)


def test_the_dimension_follows_the_precision_of_the_entries():
    P = np.random.default_rng(2).standard_normal((200, 3))
    assert geometry.embedding_dimension(edm(P).astype(np.float32)) == 3
    assert geometry.embedding_dimension(squareform(edm(P * [1, 1, 1e-5]))) == 3


def test_a_given_dimension_bounds_the_rank_of_any_table():
    P = np.random.default_rng(3).standard_normal((9, 2))
    assert geometry.facial_vector(edm(P), dim=5).shape == (9, 2)
    D = changed(edm(P), 0, 1, 0.1)
    J = np.eye(9) - 1 / 9
    assert_same_span(geometry.facial_vector(D, dim=2), np.linalg.eigh(-J @ D @ J)[1][:, -2:])
    assert geometry.gale_matrix(D, dim=2).shape == (9, 6)


@pytest.mark.parametrize("far", [0, -1])
def test_the_intersection_of_two_faces_is_the_face_of_the_union(far):
    P = np.random.default_rng(4).standard_normal((12, 3))
    P[far] *= 10  # Makes one block's overlap the worse conditioned, so both formulas are used.
    U1, U2 = (with_ones(geometry.facial_vector(edm(part))) for part in (P[:8], P[3:]))
    U = geometry.intersect_faces(U1, U2, 5)
    complements = [null_space(A.T) for A in (block_diag(U1, np.eye(4)), block_diag(np.eye(3), U2))]
    assert_same_span(U, null_space(np.hstack(complements).T, rcond=1e-10))
    assert_same_span(U, with_ones(P))
    np.testing.assert_allclose(U[:, -1], 1)


LINE = with_ones(np.arange(4.0))


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (geometry.K, [np.ones((2, 3))], "2 x 3"),
        (geometry.K, [np.ones(3)], "must be a matrix"),
        (geometry.K_pinv, [np.ones((0, 0))], "not empty"),
        (geometry.K_pinv, [np.ones(4)], "fits no n"),
        (geometry.K_adjoint, [[[0, np.nan], [1, 0]]], r"D\[0, 1\] is nan"),
        (geometry.K_adjoint, [[["a"]]], "real numbers"),
        (geometry.K_adjoint, [np.ma.masked_equal(np.eye(2), 1)], "masked"),
        (geometry.embedding_dimension, [HARD_EXAMPLE], "eigenvalue -0.725"),
        (geometry.embedding_dimension, [np.broadcast_to(0, (10**6, 10**6))], "5000 points"),
        (geometry.gale_matrix, [[[0, 1], [2, 0]]], "symmetric"),
        (geometry.gale_matrix, [np.ones((2, 2))], "zero diagonal"),
        (geometry.facial_vector, [GALE_EXAMPLE, -1], "dim must"),
        (geometry.facial_vector, [GALE_EXAMPLE, 1.5], "whole number"),
        (geometry.intersect_faces, [LINE, LINE, 1], "overlap must"),
        (geometry.intersect_faces, [LINE, LINE[:, :1], 3], "same number of columns"),
        (geometry.intersect_faces, [LINE, LINE**2, 3], "different ranges"),
        (geometry.intersect_faces, [LINE, np.ones((4, 2)), 3], "full column rank"),
    ],
)
def test_bad_input_is_named(function, arguments, cause):
    with pytest.raises(InputError, match=cause):
        function(*arguments)
