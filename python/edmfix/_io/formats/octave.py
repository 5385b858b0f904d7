"""Octave's text format, which `save` writes by default: full and sparse real matrices.

Each variable starts with the comment lines `# name:` and `# type:`, and more give its size.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from edmfix._errors import InputError
from edmfix._io.cells.grid import TextGrid
from edmfix._io.cells.text import Text
from edmfix._io.common import arrays, listed
from edmfix._io.storage import Options
from edmfix._io.table import Table

_END = rb"[ \t]*(?:\r\n?|\n)"
_VARIABLE = re.compile(
    rb"[#%] name: (\S{1,200})" + _END + rb"[#%] type: (?:global )?([a-z0-9_ ]{1,40})" + _END
)
_SIZE = re.compile(
    rb"(?:[#%] nnz: (?P<nnz>\d{1,18})" + _END + rb")?"
    rb"[#%] rows: (?P<rows>\d{1,18})" + _END + rb"[#%] columns: (?P<columns>\d{1,18})"
    rb"|[#%] ndims: \d+" + _END + rb"(?P<dims>(?: +\d{1,18}){1,32})"
)
_STRING = re.compile(rb"[#%] elements: 1" + _END + rb"[#%] length: (\d{1,4})" + _END)
_LENGTH = re.compile(rb"[#%] length: (\d{1,9})")
_NUMERIC = re.compile(r"(float |sparse |u?int\d+ )?matrix")


@dataclass
class _Section:
    name: str
    kind: str
    size: re.Match[bytes] | None
    begin: int
    end: int

    @property
    def shape(self) -> tuple[int, ...]:
        if self.size is None:
            return ()
        return tuple(
            map(int, (self.size["dims"] or b"%b %b" % self.size.group("rows", "columns")).split())
        )


def read(text: Text, options: Options) -> Table:
    heads = list(_VARIABLE.finditer(text.data))
    ends = [head.start() for head in heads[1:]] + [len(text.data)]
    sections = [
        _Section(
            head[1].decode(),
            head[2].decode().strip(),
            _SIZE.match(text.data, head.end()),
            head.end(),
            end,
        )
        for head, end in zip(heads, ends, strict=True)
    ]
    index, replaced = _index(text, sections)
    variables = {
        name: arrays.Variable(
            sections[k].shape, bool(sections[k].size and _NUMERIC.fullmatch(sections[k].kind))
        )
        for name, k in index.items()
    }
    # An earlier copy is read only when it is asked for.
    current = {name: x for name, x in variables.items() if name not in replaced}
    name, chosen = arrays.choose(variables if options.variable else current, options.variable)
    notes = chosen + [note for note in replaced.values() if note.startswith(f"'{name}'")][:1]
    section = sections[index[name]]
    assert section.size is not None
    try:
        n = arrays.check_shape(section.shape)
        if section.size["nnz"] and section.shape != (n, n):
            raise InputError("a sparse table must be square")
    except InputError as error:
        raise InputError(f"line {text.line(section.begin)}: {error}") from error

    grid = TextGrid(text, " ")
    body = range(*np.searchsorted(grid.begins[grid.starts], [section.size.end(), section.end]))
    grid.keep(np.arange(len(grid)) < body.stop)
    grid.read_other_spellings()
    body = range(body.start, len(grid))
    description = f"Octave text, variable {name}"
    data: object
    if section.size["nnz"]:
        starts = listed.numbers_in(grid, body, 3, int(section.size["nnz"]))
        data = found = listed.readings(grid, starts, n)
        cells, rows, columns = starts + 2, found.rows, found.columns
    else:
        if section.size["dims"]:  # one number a line, column by column
            starts = listed.numbers_in(grid, body, 1, math.prod(section.shape))
            cells = starts.reshape(section.shape, order="F").ravel()
        else:
            starts = listed.numbers_in(grid, body, section.shape[1], section.shape[0])
            cells = (starts[:, None] + np.arange(section.shape[1])).ravel()
        square = section.shape == (n, n)
        rows, columns = np.divmod(np.arange(n * n), n) if square else np.triu_indices(n, 1)
        values = grid.values[cells]
        if section.kind == "float matrix":  # so that the kernel knows their precision
            with np.errstate(over="ignore"):
                grid.values[cells] = values = values.astype(np.float32)
        data = values.reshape(n, n) if square else values
    storage = listed.Listed(grid, cells, rows * n + columns, n, description)
    storage.whole = "int" in section.kind
    names = arrays.label_variable(variables, name, n)
    labels = _labels(text, sections[index[names] + 1 :][:n], n) if names else None
    return Table(data, storage, labels, text.notes + notes)


def _index(text: Text, sections: list[_Section]) -> tuple[dict[str, int], dict[str, str]]:
    """The section of each name, and a note for each name that Octave's `load` would not give.

    A name belongs to the last variable that has it. Earlier copies and the fields of structures
    that share it are called `name#position`.
    """
    owners: list[int] = []  # for each section, the variable that it is or lies in
    waiting = 0
    for k, section in enumerate(sections):
        owners.append(owners[-1] if waiting else k)
        waiting = max(waiting - 1, 0) + _children(text, section)
    last = {sections[k].name: k for k in owners}
    index, replaced = {}, {}
    for k, (section, owner) in enumerate(zip(sections, owners, strict=True)):
        if section.name.startswith("<"):
            continue
        earlier = last[sections[owner].name] != owner
        taken = earlier or (k != owner and (section.name in last or section.name in index))
        name = f"{section.name}#{k + 1}" if taken else section.name
        index[name] = k
        if earlier:
            replaced[name] = f"'{section.name}' is saved more than once, and the last is read"
    return index, replaced


def _children(text: Text, section: _Section) -> int:
    if section.kind == "cell":
        return math.prod(section.shape) if section.size else 0
    fields = _LENGTH.search(text.data, section.begin, section.end)
    return int(fields[1]) if fields and "string" not in section.kind else 0


def _labels(text: Text, elements: list[_Section], n: int) -> list[str] | None:
    """The strings of a cell array."""
    labels = []
    for element in elements:
        string = _STRING.match(text.data, element.begin)
        if element.name == "<cell-element>" and string:
            labels.append(text.data[string.end() : min(string.end() + int(string[1]), element.end)])
    return arrays.as_labels(labels) if len(labels) == n else None
