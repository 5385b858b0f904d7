"""Coverage-guided fuzzing of the text readers, by `make fuzz`. The arguments go to libFuzzer.

Content that starts with `<` is tried as the XML of an OpenDocument sheet.
"""

import contextlib
import gc
import importlib
import sys
import tempfile
import types
import warnings
import zipfile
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
    b",A,B,C\nT1,1.5,2,3\nT2,4,,6.5\nT3,7,8,9\nT4,2,5,3\n",
    b"time;tl;tr;bl\n10:01;1,5;2;3\n10:02;4;5;6\n10:03;7;8;9\n10:04;2;5;3\n",
    b",a,b,c\na,0,3.5 m,400 cm\nb,3.5 m,0,5 m\nc,400 cm,5 m,0\n",
    b"from,to,range,sd\na,b,3' 4 1/2\",1 in\na,c,4 ft 2 in,2 mm\nb,c,5',1 cm\n",
    b"from to d unit\na b 3 m\na c 400 cm\nb c 5 m\n",
    b"DIMENSION: 3\nEDGE_WEIGHT_FORMAT: LOWER_DIAG_ROW\nEDGE_WEIGHT_SECTION\n0 3 0 4\n5 0\nEOF\n",
    b"3\nsp|a\nsp|b 1.5\nsp|c 2 3\n",
    b"label,x,y\nA,1.5,2\nB,3,4\nC,-,-\n",
    ",Zoë,b\nZoë,0,3\nb,3,0\n".encode("utf-16"),
    ",Zoë,b\nZoë,0,3\nb,3,0\n".encode("cp1252"),
    b'<d><table:table><table:table-row><table:table-cell office:value="3"/>'
    b'<table:table-cell table:number-columns-repeated="2"><text:p>4</text:p></table:table-cell>'
    b"</table:table-row></table:table></d>",
]


def exercise(content, folder):
    """The file is refused with an `InputError`, or a change to one entry is read back alone."""
    import numpy as np

    import edmfix
    from edmfix._inputs import Readings
    from edmfix._io.point_files import read_positions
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
    if content.startswith(b"<"):
        with zipfile.ZipFile(source, "w") as archive:
            archive.writestr("META-INF/manifest.xml", "")
            archive.writestr("content.xml", content)
        content = source.read_bytes()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with contextlib.suppress(edmfix.InputError):
            read_positions(source, 2)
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
                if any("distances are read in" in note for note in table.notes):
                    # In the cell's own unit, 7 may have no exact spelling.
                    assert np.array_equal(entries(again)[2][~same], values[~same], equal_nan=True)
                else:
                    assert np.array_equal(entries(again)[2], expected, equal_nan=True), content


def main():
    import atheris

    import edmfix._io.registry

    for name in edmfix._io.registry.FORMATS:
        importlib.import_module(f"edmfix._io.formats.{name}")
    importlib.import_module("edmfix._io.point_files")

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
