"""Coverage-guided fuzzing of the text readers. Needs `pip install atheris`.

python tests/files/fuzz_readers.py -max_total_time=600
"""

import gc
import sys
import tempfile
import types
import warnings
from pathlib import Path

SEEDS = [
    b",a,b,c,d\na,0,3,4,5.5\nb,3,0,5,6\nc,4,5,0,7\nd,5.5,6,7,0\nTotal,12.5,14,16,18.5\n",
    b'Title\r\n\r\n"";"a";"b";"c"\r\n"a";0;1.234,5;4\r\n"b";1.234,5;0;NA\r\n"c";4;;0\r\n',
    b"# note\n0 3 4 5\n3 0 5 6\n4 5 0 7\n5 6 7 0\n",
    b"    1   2   3\n2 3.0        \n3 4.0 5.0    \n4 5.5 6.0 7.0\n",
    b"     P 1  P 2  P 3\nP 1    0         4\nP 2         0    5\nP 3    4    5    0\n",
    b"Rows,4\na,3,4,5.5\nb,5,6\nc,7\nd\n",
    b",1,2,3\n1,0,3,4\n2,3,0,5\n3,4,5,0\n",
    b"distance\n3\n4\n5.5\n5\n6\n7\n",
    b"from,to,distance\nab,b,3\nab,c,4\nb,c,5\nAB,b,3.1\nc,d,\n",
    b"1\t2\t3,5\n1\t3\t4\n2\t3\t5\n1\t4\t6\n2\t4\t7\n3\t4\t8\n",
    b"3\nalphabetic0.0 1.5 2\nSquir Monk1.5 0\n 3\nSample 1  2 3 0\n",
    b"3\na\nb 1.5\nc 2 3\n",
    b"%%MatrixMarket matrix coordinate real symmetric\n%\n3 3 3\n2 1 3\n3 1 4\n3 2 5\n",
    b"%%MatrixMarket matrix array integer general\n2 2\n0\n3\n3\n0\n",
    b"# name: D\n# type: matrix\n# rows: 2\n# columns: 2\n 0 3\n 3 0\n\n# name: labels\n"
    b"# type: cell\n# rows: 1\n# columns: 2\n"
    + b"# name: <cell-element>\n# type: string\n# elements: 1\n# length: 1\na\n\n"
    * 2,
    b"# name: D\n# type: sparse matrix\n# nnz: 2\n# rows: 3\n# columns: 3\n2 1 3\n3 1 4\n",
    b"# name: D\n# type: int32 matrix\n# ndims: 2\n 1 3\n 3\n 4\n 5\n",
    ",Zoë,b\nZoë,0,3\nb,3,0\n".encode("utf-16"),
    ",Zoë,b\nZoë,0,3\nb,3,0\n".encode("cp1252"),
]


def exercise(content, folder):
    """The file is refused with an `InputError`, or a change to one entry is read back alone."""
    import numpy as np

    import edmfix
    from edmfix._inputs import Readings
    from edmfix._io.precision import Precision
    from edmfix._io.storage import Change

    def entries(table):
        data = table._data
        if isinstance(data, Readings):
            return data.rows, data.columns, data.values
        n = table._size
        rows, columns = np.triu_indices(n, 1) if data.ndim == 1 else np.divmod(np.arange(n * n), n)
        return rows, columns, np.ravel(data[...])

    source, copy = folder / "source", folder / "copy"
    source.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            table = edmfix.read(source)
        except edmfix.InputError as error:
            assert str(error).isprintable() or not str(error).isascii()
            return
        assert table.labels is None or len(table.labels) == table._size
        assert table._size > 100 or table.values.shape == (table._size,) * 2
        precision = Precision(table._storage.samples(), 0)
        table._storage.write([], precision, copy)
        assert copy.read_bytes() == content
        rows, columns, values = entries(table)
        # The last entry is the least likely to decide how the file is read.
        for k in np.flatnonzero((rows != columns) & (values > 0) & (values < 1e6))[-1:]:
            change = Change(int(rows[k]), int(columns[k]), float(values[k]), 7.0)
            assert table._storage.places(*change[:3])
            table._storage.write([change], precision, copy)
            try:
                again = edmfix.read(copy)
            except edmfix.InputError:
                return  # the entry was what told a decimal mark or a label
            if again._storage.description == table._storage.description and (
                again.labels,
                again.notes,
            ) == (table.labels, table.notes):
                same = (rows == rows[k]) & (columns == columns[k]) & (values == values[k])
                expected = np.where(same, 7.0, values)
                assert np.array_equal(entries(again)[2], expected, equal_nan=True), content


def main():
    import atheris

    import edmfix._io.registry

    # The loader of an editable install hides its code from `instrument_imports`, without an error.
    package = str(Path(edmfix.__file__).parent)
    functions = [f for f in gc.get_objects() if type(f) is types.FunctionType]
    functions = [f for f in functions if f.__code__.co_filename.startswith(package)]
    assert edmfix._io.registry.read in functions
    for function in functions:
        atheris.instrument_func(function)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "corpus").mkdir()
        for k, seed in enumerate(SEEDS):
            (folder / "corpus" / str(k)).write_bytes(seed)
        arguments = [
            sys.argv[0],
            str(folder / "corpus"),
            "-max_len=400",
            "-timeout=20",
            *sys.argv[1:],
        ]
        atheris.Setup(arguments, lambda content: exercise(content, folder))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
