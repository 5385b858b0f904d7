"""Seeded properties of the readers: what is written is read, and damage raises only InputError."""

import csv
import io
import itertools
import tempfile
from pathlib import Path

import numpy as np
from fuzz_readers import SEEDS, exercise
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.spatial.distance import squareform

import edmfix
from edmfix import _core
from edmfix._io.cells import numbers
from edmfix._io.sniffing.outline import is_total, key

quick = settings(derandomize=True, max_examples=150, deadline=None, database=None)
words = st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]), max_size=6).map(
    lambda x: numbers.clean("P" + x)
)


@quick
@given(
    st.data(),
    st.lists(words, min_size=4, max_size=8, unique_by=key),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (",", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_is_written_is_read(data, labels, marks, encoding, newline, quoting):
    assume(not any(map(is_total, labels)))
    n, (delimiter, decimal) = len(labels), marks
    entry = st.floats(1e-6, 1e9) | st.just(np.nan)
    rest = data.draw(st.lists(entry, min_size=n * (n - 1) // 2 - 1, max_size=n * (n - 1) // 2 - 1))
    table = squareform([0.25, *rest], checks=False)
    order = data.draw(st.permutations(range(n)))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=newline, quoting=quoting)
    writer.writerow(["", *(labels[k] for k in order)])
    for label, row in zip(labels, table[:, order].tolist(), strict=True):
        writer.writerow([label, *(repr(x).replace(".", decimal).replace("nan", "") for x in row)])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        path.write_bytes(text.getvalue().encode(encoding))
        found = edmfix.read(path)
    assert_array_equal(found.values, table)
    assert found.labels == tuple(labels)


@quick
@given(st.lists(st.lists(st.text('a1.,;"\n '), min_size=1, max_size=4), max_size=4))
def test_cells_are_cut_as_the_csv_module_cuts_them(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    content = text.getvalue().encode()
    starts, begins, ends, _, _ = _core.split_cells(content, ",", ".", 1000)
    cells = [content[b:e].decode().replace('""', '"') for b, e in zip(begins, ends, strict=True)]
    expected = [[cell.strip(" ") for cell in row] for row in rows]
    found = [cells[a:b] for a, b in itertools.pairwise(starts)]
    assert found == [row for row in expected if any(row)]


@settings(quick, max_examples=400)
@given(
    st.sampled_from(SEEDS),
    st.lists(
        st.tuples(
            st.integers(0, 400),
            st.integers(0, 9),
            st.text('0129.,;\t \n\r\v\f\xa0"-e#%Aë', max_size=3),
        ),
        max_size=4,
    ),
)
def test_a_damaged_file_is_refused_or_can_be_read_and_changed(seed, edits):
    for at, length, new in edits:
        at %= len(seed) + 1
        seed = seed[:at] + new.encode() + seed[at + length :]
    with tempfile.TemporaryDirectory() as folder:
        exercise(seed, Path(folder))


def test_an_integer_file_takes_a_whole_value_however_its_other_entries_are_spelled(tmp_path):
    head = b"# name: D\n# type: int32 matrix\n# ndims: 2\n 1 3\n 3\n 4\n "
    exercise(head + b"8" * 75 + b"\n", tmp_path)
    assert (tmp_path / "copy").read_bytes() == head.replace(b" 4", b" 7") + b"8" * 75 + b"\n"


def test_spans_are_numbered_as_a_dictionary_numbers_them():
    rng = np.random.default_rng(0)
    data = bytes(rng.choice(list(b"\0\1a"), 4000).tolist())
    begins = rng.integers(0, 3980, (5000, 2), np.uint32)
    ends = begins + rng.integers(0, 12, begins.shape, np.uint32)
    seen = {}
    spans = zip(begins.flat, ends.flat, strict=True)
    expected = [seen.setdefault(data[begin:end], len(seen)) for begin, end in spans]
    which, firsts, joined = _core.number_spans(data, begins, ends)
    assert (which.tolist(), joined.split(b"\n")[:-1]) == (expected, list(seen))
    assert_array_equal(firsts, np.unique(expected, return_index=True)[1])
