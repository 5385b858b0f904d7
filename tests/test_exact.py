"""One wrong entry in an exact table is found and restored, wherever and however large it is."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import edmfix


def table_of(points, squared=True):
    return squareform(pdist(points, "sqeuclidean" if squared else "euclidean"))


def relative_error(points, truth):
    expected = pdist(truth, "sqeuclidean")
    return np.linalg.norm(pdist(points, "sqeuclidean") - expected) / np.linalg.norm(expected)


def assert_restores(points, i, j, change, *, one_cell=False, plain=False, **options):
    clean = table_of(points, not plain)
    table = clean.copy()
    table[i, j] += change * clean.max()
    if not one_cell:
        table[j, i] = table[i, j]
    result = edmfix.correct(table, **options)
    assert result.status == "corrected", (i, j, change, result.message)
    [(row, column, observed, corrected)] = result.errors
    assert (row, column, observed) == (min(i, j), max(i, j), table[i, j])
    power = 2 if plain else 1
    assert abs(corrected**power - clean[i, j] ** power) <= 1e-13 * clean.max() ** power
    assert relative_error(result.points, points) <= 1e-13
    assert result.squared is not plain
    return result


def shapes(seed):
    rng = np.random.default_rng(seed)
    cloud = rng.standard_normal((150, 3))
    turn = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    return {
        "duplicates": cloud[rng.integers(12, size=150)],
        "grid": np.array(list(itertools.product(range(6), range(5), range(5))), float),
        "clusters": np.repeat(cloud[:5], 30, axis=0) + 1e-5 * cloud,
        "sorted": cloud[np.argsort(cloud[:, 0])],
        "plane": (cloud * [1, 1, 0]) @ turn,
        "line": (cloud * [1, 0, 0]) @ turn,
        "far point": np.vstack([cloud[1:], [[300, 0, 0]]]),
        **{f"thin 1e-{k}": (cloud * [1, 1, 10.0**-k]) @ turn for k in range(2, 11)},
    }


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
@pytest.mark.parametrize("told", [True, False])
def test_finds_the_error_at_every_position(dim, told):
    rng = np.random.default_rng(dim)
    points = rng.standard_normal((24, dim))
    options = {"dim": dim, "squared": True} if told else {}
    for i, j in itertools.permutations(range(24), 2):
        change = rng.choice([-1, 1]) * 10.0 ** rng.integers(-9, 7)
        scale = 10.0 ** rng.integers(-10, 13)
        result = assert_restores(points * scale, i, j, change, one_cell=i > j, **options)
        assert result.dim == dim


@pytest.mark.parametrize("dim", [1, 3])
def test_plain_distances_are_recognised_and_restored(dim):
    rng = np.random.default_rng(dim)
    points = rng.uniform(size=(24, dim))
    for i, j in itertools.combinations(range(24), 2):
        change = rng.choice([-1, 1]) * 10.0 ** rng.integers(-9, 7)
        assert_restores(points, i, j, change, plain=True)


@pytest.mark.parametrize(("n", "dim"), [(16, 3), (70, 20), (90, 64), (400, 64), (1500, 5)])
def test_finds_the_error_in_larger_tables(n, dim):
    rng = np.random.default_rng(n)
    points = rng.standard_normal((n, dim))
    assert_restores(points, 0, n // 2, 1e6, dim=dim, squared=True)
    assert_restores(points, 0, n // 3, -1e-9, dim=dim)
    assert assert_restores(points, *rng.choice(n, 2, replace=False), 1e-9).dim == dim


@pytest.mark.parametrize("shape", shapes(0))
def test_awkward_configurations(shape):
    points = shapes(1)[shape]
    rng = np.random.default_rng(2)
    assert edmfix.correct(table_of(points), 3).status == "clean"
    assert edmfix.correct(table_of(points, squared=False)).status == "clean"
    farthest = int(np.argmax(table_of(points)[0]))
    for trial in range(40):
        i = [0, farthest, rng.integers(150)][trial % 3]
        j = (i + rng.integers(1, 150)) % 150
        change = rng.choice([-1, 1]) * 10.0 ** rng.integers(-9, 7)
        assert_restores(points, i, j, change, dim=3 + trial % 2, squared=True)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("squared", [True, False])
def test_clean_tables_raise_no_alarm(dtype, squared):
    rng = np.random.default_rng(3)
    for _ in range(40):
        n, dim = rng.integers(14, 200), rng.integers(1, 9)
        points = rng.standard_normal((n, dim)) * 10.0 ** rng.integers(-6, 7)
        result = edmfix.correct(table_of(points, squared).astype(dtype))
        assert (result.status, result.dim, result.squared) == ("clean", dim, squared)
        assert (result.noise, len(result.unchecked)) == (0, 0)


@pytest.mark.parametrize("value", [-1.0, np.inf, -np.inf, 0.0, 1e300])
@pytest.mark.parametrize("squared", [True, False])
def test_an_impossible_entry_is_an_error_like_any_other(value, squared):
    clean = table_of(np.random.default_rng(4).standard_normal((30, 2)), squared)
    for i, j in [(0, 1), (0, 29), (13, 17)]:
        table = clean.copy()
        table[i, j] = table[j, i] = value
        assert edmfix.correct(table).errors.tolist() == [(i, j, value, pytest.approx(clean[i, j]))]


def test_one_wrong_cell_is_restored_to_the_bits_of_its_mirror():
    clean = table_of(np.random.default_rng(5).standard_normal((30, 2)))
    table = clean.copy()
    table[20, 3] = 77
    assert edmfix.correct(table).errors.tolist() == [(3, 20, 77, clean[3, 20])]


def test_last_digit_asymmetry_is_no_error():
    table = table_of(np.random.default_rng(6).standard_normal((30, 2)))
    table += np.triu(np.spacing(table), 1)
    assert edmfix.correct(table).status == "clean"


@pytest.mark.parametrize("blank", [0.0, np.nan])
@pytest.mark.parametrize("lower", [True, False])
@pytest.mark.parametrize("n", [7, 60])
def test_triangular_tables(blank, lower, n):
    table = table_of(np.random.default_rng(7).standard_normal((n, 2)))
    truth = table[0, 5]
    table[0, 5] += 1
    table[np.tril_indices(n, -1)] = blank
    result = edmfix.correct(table.T if lower else table)
    assert result.errors.tolist() == [(0, 5, truth + 1, pytest.approx(truth))]


def test_a_stray_diagonal_cell_is_an_error_and_a_full_diagonal_is_refused():
    table = table_of(np.random.default_rng(8).standard_normal((30, 2)))
    table[4, 4] = 2
    assert edmfix.correct(table).errors.tolist() == [(4, 4, 2, 0)]
    with pytest.raises(edmfix.InputError, match="diagonal"):
        edmfix.correct(table + np.eye(30))


def test_an_integer_table_is_restored_to_the_integer():
    table = table_of(np.random.default_rng(9).integers(100, size=(40, 3))).astype(np.int32)
    truth = table[2, 31]
    table[2, 31] = table[31, 2] = truth + 1
    assert edmfix.correct(table).errors.tolist() == [(2, 31, truth + 1, truth)]


def test_several_errors_at_a_point_are_settled_by_one_scan():
    clean = table_of(np.random.default_rng(3).standard_normal((2000, 3)))
    table, partners = clean.copy(), [1511, 1622, 1733, 1844, 1955]
    table[1400, partners] = table[partners, 1400] = 77
    result = edmfix.correct(table, 3, squared=True)
    assert result.errors[["i", "j"]].tolist() == [(1400, j) for j in partners]
    assert result.errors.corrected == pytest.approx(clean[1400, partners], abs=1e-12)
    assert result.trace.steps[-1].endswith("scanned the whole table.")


def test_a_point_is_not_kept_where_its_mirror_image_has_fewer_errors():
    rng = np.random.default_rng(0)
    points = rng.standard_normal((100, 3)) * [1, 1, 0]
    far, near, point = np.arange(4), np.arange(41, 46), 50
    points[far] = [[9, 0, 9], [-9, 0, 9], [0, 9, -9], [0, -9, -9]]
    points[[*near, point], 2] = rng.uniform(0.2, 0.4, 6)
    table = table_of(points)
    # The far points, which a core takes, give the mirror image. The near ones outvote them.
    points[point, 2] *= -1
    table[point, far] = table[far, point] = table_of(points)[point, far]
    result = edmfix.correct(table, 3, squared=True)
    assert result.errors[["i", "j"]].tolist() == [(i, point) for i in far]


def test_max_errors_is_a_limit():
    table = table_of(np.random.default_rng(10).standard_normal((200, 2)))
    table[5, 9] = table[50, 90] = 99
    assert len(edmfix.correct(table, max_errors=2).errors) == 2
    refused = edmfix.correct(table, max_errors=1)
    assert (refused.status, len(refused.errors)) == ("inconsistent", 0)
    assert "max_errors" in refused.message


@pytest.mark.parametrize("n", [1, 2, 3])
def test_tiny_tables_are_unverifiable(n):
    table = table_of(np.array([[0, 0], [3, 0], [1, 2.0]])[:n], squared=False)
    for dim in (None, 2, 5):
        result = edmfix.correct(table, dim)
        assert result.status == "unverifiable"
        assert len(result.unchecked) == n * (n - 1) // 2


def test_a_broken_triangle_is_ambiguous():
    result = edmfix.correct([[0, 1, 5], [1, 0, 2], [5, 2, 0]], 2, squared=False)
    assert result.status == "ambiguous"
    assert result.candidates.tolist() == [(0, 1, 1, 3, 7), (0, 2, 5, 1, 3), (1, 2, 2, 4, 6)]


def test_coincident_points_are_clean_unless_the_table_holds_nothing_else():
    table = np.zeros((40, 40))
    with pytest.raises(edmfix.InputError, match="every entry is zero"):
        edmfix.correct(table)
    table[:20, 20:] = table[20:, :20] = 1
    assert edmfix.correct(table).status == "clean"


@pytest.mark.parametrize(
    "options",
    [
        {"dim": 0},
        {"dim": -1},
        {"dim": 2.5},
        {"dim": True},
        {"dim": 10**9},
        {"dim": 10**30},
        {"squared": "yes"},
        {"noise": -1},
        {"noise": np.nan},
        {"noise": "1"},
        {"max_errors": -1},
        {"threads": 0},
        {"method": "best"},
        {"method": 3},
    ],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises(edmfix.InputError, match=next(iter(options))):
        edmfix.correct(np.zeros((5, 5)), **options)


def test_embed_withstands_a_wrong_entry_in_the_rows_that_it_reads():
    points = np.random.default_rng(11).standard_normal((500, 3))
    for squared in (True, False):
        table = table_of(points, squared)
        table[0, 77] = table[77, 0] = 1e4
        assert relative_error(edmfix.embed(table, 3), points) <= 1e-13


@pytest.mark.parametrize("kind", ["normal", "long tails", "lone axes"])
def test_a_core_in_many_dimensions_holds_points_that_a_sample_would_miss(kind):
    rng = np.random.default_rng(0)
    n, dim = 4200, 20
    points = rng.standard_t(2 if kind == "long tails" else 100, (n, dim))
    if kind == "lone axes":
        points[:, 12:] *= rng.random((n, 8)) < 0.003
    table = squareform(pdist(points, "sqeuclidean"))
    true = table[3, 4100]
    table[3, 4100] = table[4100, 3] = true + 1
    result = edmfix.correct(table, dim=dim, squared=True)
    assert (result.errors.i.tolist(), result.errors.j.tolist()) == ([3], [4100])
    assert result.errors.corrected[0] == pytest.approx(true, abs=1e-14 * table.max())
    assert result.trace.blocks <= 3
