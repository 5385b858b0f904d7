"""Arrays, lists, DataFrames and sparse matrices: reading them, refusing them, and `apply`."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import skbio
from planted import DIM, PAIR, TRUE, WRONG, N, check_found, check_repaired
from scipy.spatial.distance import squareform

import edmfix
from edmfix._inputs import Readings, as_input, streams

NAMES = [f"p{k}" for k in range(N)]
RESULT = edmfix.correct(WRONG, DIM, squared=True)


def unaligned(array):
    view = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    view[...] = array
    return view


def strided(array):
    for axis in range(array.ndim):
        array = np.repeat(array, 2, axis)
    return array[(slice(None, None, 2),) * array.ndim]


def in_records(array):
    records = np.zeros(array.shape, [("flag", "u4"), ("distance", "f8")])
    records["distance"] = array
    return records["distance"]


FORMS = {
    **{
        name: lambda a, name=name: a.astype(name)
        for name in ["f8", "f4", "i2", "u2", "i4", "u4", "i8", "u8", ">f8", ">i4", "g", "O"]
    },
    "named order": lambda a: a.view(a.dtype.newbyteorder().newbyteorder()),
    "fortran": np.asfortranarray,
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "strided": strided,
    "unaligned": unaligned,
    "field": in_records,
    "masked": np.ma.masked_invalid,
}


@pytest.mark.parametrize("table", [WRONG, squareform(WRONG)], ids=["square", "condensed"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("block_bytes", [streams.BLOCK_BYTES, 2000], ids=["whole", "streamed"])
def test_every_type_and_layout_is_corrected_and_kept(table, form, block_bytes, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", block_bytes)
    array = FORMS[form](table)
    result = edmfix.correct(array, DIM, squared=True)
    check_found(result)
    fixed = result.apply(array)
    assert type(fixed) is type(array)
    check_repaired(fixed, array)
    assert np.array_equal(array, table)


@pytest.mark.parametrize("form", ["f4", "i4", "fortran", "reversed", "strided"])
def test_the_usual_arrays_are_not_copied(form):
    array = FORMS[form](np.ones((400, 400)))
    tracemalloc.start()
    as_input(array)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < array.nbytes / 100


def test_a_source_keeps_its_array_alive():
    source = as_input(np.full((500, 500), 3.0)).source
    np.zeros((500, 500))
    assert source.read([499], [0]) == 3
    with pytest.raises(IndexError, match="500"):
        source.read([500], [0])


@pytest.mark.parametrize("dtype", ["f2", ">f4"])
def test_converted_numbers_keep_their_precision(dtype):
    source = as_input(WRONG.astype(dtype)).source
    assert source.epsilon == np.finfo(dtype).eps
    assert np.array_equal(source.read(range(N), range(N)), WRONG)


def test_masked_cells_and_none_are_not_measured():
    masked = np.ma.masked_equal([[0, 1, -99], [1, 0, 2], [3, 2, 0]], -99)
    for table in (masked, masked.tolist(), pd.DataFrame(masked.tolist()).astype("Int64")):
        np.testing.assert_array_equal(as_input(table).source.read([0], [1, 2]), [[1, np.nan]])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (np.zeros((10, 3)), "10 x 3; if these are coordinates"),
        (np.zeros((1, 6)), "one axis"),
        (np.zeros(7), "4 points have 6, and 5 have 10"),
        (np.zeros((2, 2, 2)), r"shape \(2, 2, 2\)"),
        (pd.DataFrame(), "empty"),
        (3.0, "a single number"),
        (None, "NoneType"),
        ({"a": 1}, "dict"),
        (np.zeros((3, 3), complex), "complex"),
        (np.zeros((3, 3), bool), "booleans"),
        (np.zeros((3, 3), "M8[s]"), "dates"),
        (np.array([["0", "1"], ["1", "0"]]), "text"),
        ([[0, 1], ["far", 0]], "row 2, column 1 holds 'far'"),
        ([[0, 1, 2], [1, 0], [2, 1, 0]], "row 1 has 3, row 2 has 2"),
        (scipy.sparse.csr_array((3, 4)), "3 x 4"),
        (scipy.sparse.csr_array((3, 3), dtype=complex), "complex"),
        (pd.DataFrame({"name": ["a", "b"], "a": [0, 1], "b": [1, 0]}), "make that the index"),
        (pd.DataFrame([[0, 1], [1, 0]], ["a", "b"], ["a", "c"]), "row 'b' has no column"),
        (pd.DataFrame(np.zeros((3, 3)), list("aab"), list("aba")), "a label repeats"),
        (Readings(2, np.array([0]), np.array([2]), np.array([1.0])), "outside"),
    ],
)
def test_what_is_no_table_is_refused_with_the_cause(table, cause):
    with pytest.raises(edmfix.InputError, match=cause):
        edmfix.correct(table)


@pytest.mark.parametrize("table", [WRONG, squareform(WRONG), WRONG.astype(int)])
def test_lists_stay_lists(table):
    cells = table.tolist()
    check_found(edmfix.correct(cells, DIM, squared=True))
    fixed = RESULT.apply(cells)
    assert isinstance(fixed, list)
    check_repaired(fixed, table)
    assert cells == table.tolist()
    assert isinstance(RESULT.apply(tuple(cells)), tuple)


@pytest.mark.parametrize("dtype", ["float64", "float32", "int64", "Int32", "Float64", "object"])
def test_dataframe_columns_are_matched_to_rows_by_label(dtype):
    shuffled = np.random.default_rng(1).permutation(NAMES).tolist()
    frame = pd.DataFrame(WRONG, NAMES, NAMES)[shuffled].astype(dtype)
    before = frame.copy()
    result = edmfix.correct(frame, DIM, squared=True)
    check_found(result)
    assert result.labels == tuple(NAMES)
    fixed = result.apply(frame)
    pd.testing.assert_frame_equal(fixed, pd.DataFrame(TRUE, NAMES, NAMES)[shuffled].astype(dtype))
    pd.testing.assert_frame_equal(frame, before)


def test_dataframe_labels_come_from_whichever_axis_has_them():
    assert as_input(pd.DataFrame(WRONG)).labels is None
    assert as_input(pd.DataFrame(WRONG, columns=NAMES)).labels == tuple(NAMES)
    # As pandas.read_csv leaves numbered points: numbers down the side, text along the top.
    frame = pd.DataFrame(WRONG[:, ::-1], range(1, N + 1), [f"{k:03}" for k in range(N, 0, -1)])
    check_found(edmfix.correct(frame, DIM, squared=True))


def test_apply_follows_labels_into_another_order():
    frame = pd.DataFrame(WRONG, NAMES, NAMES)
    fixed = edmfix.correct(frame, DIM, squared=True).apply(frame.iloc[::-1, ::-1])
    check_repaired(fixed.loc[NAMES, NAMES], WRONG)


def test_a_column_that_is_whole_by_chance_takes_a_fraction():
    line = np.array([0, 2, 5, 9, 14, 20, 27.5])
    table = np.abs(line[:, None] - line)
    table[0, 6] = table[6, 0] = 99
    frame = pd.DataFrame(table).astype({0: int})
    fixed = edmfix.correct(frame, 1, squared=False).apply(frame)
    assert fixed.iloc[6, 0] == fixed.iloc[0, 6] == pytest.approx(27.5)


def test_a_series_is_a_condensed_vector():
    series = pd.Series(squareform(WRONG), name="d")
    fixed = edmfix.correct(series, DIM, squared=True).apply(series)
    assert fixed.name == "d"
    check_repaired(fixed, series)


@pytest.mark.parametrize("condensed", [False, True])
def test_scikit_bio_matrices_keep_their_ids(condensed):
    matrix = skbio.DistanceMatrix(WRONG.copy(), NAMES, condensed=condensed)
    result = edmfix.correct(matrix, DIM, squared=True)
    check_found(result)
    fixed = result.apply(matrix)
    assert type(fixed) is skbio.DistanceMatrix
    assert fixed.ids == result.labels == tuple(NAMES)
    check_repaired(fixed.data, matrix.data)


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("form", ["coo", "csr", "csc", "lil", "dok", "bsr", "dia"])
def test_sparse_matrices_keep_their_format(form, kind):
    matrix = getattr(scipy.sparse, f"{form}_{kind}")(WRONG)
    fixed = RESULT.apply(matrix)
    assert type(fixed) is type(matrix)
    check_repaired(fixed.toarray(), matrix.toarray())


def test_scipy_repeats_are_summed_and_stored_zeros_are_measured():
    i, j = PAIR
    matrix = scipy.sparse.coo_array(([WRONG[PAIR] - 5, 5, 0], ([i, i, 0], [j, j, 1])), (N, N))
    read = as_input(matrix).source.read([i, 0], [j, 1])
    np.testing.assert_array_equal(read, [[WRONG[PAIR], np.nan], [np.nan, 0]])
    assert RESULT.apply(matrix).toarray()[PAIR] == pytest.approx(TRUE[PAIR])
    assert matrix.nnz == 3


def test_of_repeated_readings_only_the_wrong_one_changes():
    i, j = PAIR
    values = np.array([TRUE[PAIR] + 0.25, WRONG[PAIR], WRONG[PAIR]])
    readings = Readings(N, np.array([i, i, j]), np.array([j, j, i]), values)
    np.testing.assert_allclose(RESULT.apply(readings).values, TRUE[PAIR] + np.array([0.25, 0, 0]))


def test_a_result_applies_to_the_other_layout_and_after_pickling():
    condensed = squareform(WRONG)
    result = pickle.loads(pickle.dumps(edmfix.correct(condensed, DIM, squared=True)))
    check_repaired(result.apply(WRONG), WRONG)
    check_repaired(RESULT.apply(condensed), condensed)
    assert RESULT.apply(np.asfortranarray(WRONG)).flags.f_contiguous


def test_a_good_cell_of_a_wrong_pair_keeps_its_bits():
    table = WRONG.copy()
    table[PAIR] = np.nextafter(TRUE[PAIR], 0)
    fixed = edmfix.correct(table, DIM, squared=True).apply(table)
    assert np.argwhere(fixed != table).tolist() == [list(PAIR[::-1])]


def test_a_blank_triangle_stays_blank_when_the_wrong_value_is_zero():
    table = np.triu(TRUE)
    table[PAIR] = 0
    fixed = edmfix.correct(table, DIM, squared=True).apply(table)
    np.testing.assert_allclose(fixed, np.triu(TRUE), rtol=1e-12)


def test_apply_refuses_another_table():
    with pytest.raises(edmfix.InputError, match=f"for {N} points, but this table has {N - 1}"):
        RESULT.apply(WRONG[1:, 1:])
    with pytest.raises(edmfix.InputError, match="not the table that was checked: row 8, column 30"):
        RESULT.apply(WRONG * 2)
    assert np.array_equal(RESULT.apply(TRUE), TRUE)


def test_a_correction_that_overflows_the_type_is_refused():
    line = np.array([0, *range(100, 200, 5), 300])
    table = np.abs(line[:, None] - line).astype(np.uint8)  # 300 wraps round to 44
    result = edmfix.correct(table, 1, squared=False)
    assert result.errors.corrected == pytest.approx([300])
    with pytest.raises(edmfix.InputError, match=r"300 .* does not fit the table's type, uint8"):
        result.apply(table)
