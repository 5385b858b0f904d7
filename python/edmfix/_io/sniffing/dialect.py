"""The delimiter and the decimal mark of a text."""

from __future__ import annotations

import re
from collections import Counter

from edmfix import _core
from edmfix._errors import InputError
from edmfix._io.cells import numbers, units
from edmfix._io.cells.grid import MAX_CELLS, sample
from edmfix._io.cells.numbers import MARK, NUMBER
from edmfix._io.cells.text import Text
from edmfix._io.storage import Options

Dialect = tuple[str, str, bool]
"""The delimiter, the decimal mark, and whether to cut by alignment."""

_DELIMITERS = ["\t", ";", "|", ",", " "]
_PROBE_BYTES = 1 << 13  # at each of three places
_RETRY_BYTES = 1 << 22  # a larger file is read with the likeliest delimiter alone


def likely_dialects(text: Text, options: Options) -> list[Dialect]:
    """The likeliest first."""
    data = text.data
    declared = re.match(rb'"?sep=([,;|\t])"?[\r\n]', data)
    given = options.delimiter or (declared[1].decode() if declared else None)
    probe = data
    if len(data) > 3 * _PROBE_BYTES:
        starts = (0, len(data) // 2, len(data) - _PROBE_BYTES)
        probe = b"\n".join(data[start : start + _PROBE_BYTES] for start in starts)
    probe = re.sub(rb"(?m)^(?:# |%|//)[^\r\n]*", b"", probe).strip() or probe
    scored = []
    for delimiter in [given] if given else [d for d in _DELIMITERS if d.encode() in probe] or [","]:
        _, begins, ends, _, _ = _core.split_cells(probe, delimiter, ".", MAX_CELLS)
        picks = sample(1000, len(begins))
        spans = zip(begins[picks].tolist(), ends[picks].tolist(), strict=True)
        texts = (probe[begin:end].decode(errors="replace") for begin, end in spans)
        cells = [numbers.clean(text.replace('""', '"')) for text in texts]
        bare = list(map(units.bare, cells))
        decimal = options.decimal or numbers.likely_decimal(bare)
        fitting = [
            cell
            for cell, number in zip(cells, bare, strict=True)
            if numbers.classify(number, decimal)[0] in (NUMBER, MARK)
        ]
        # The share of the text that turns out to be numbers, delimiters included.
        score = sum(len(cell) + 1 for cell in fitting) * len(begins) / max(len(cells), 1)
        scored.append((score, delimiter, decimal))
    best = max(score for score, _, _ in scored)
    if not best and len(data) > _RETRY_BYTES:
        raise InputError("line 1: the file holds text, but no table of numbers")
    # Commas also cut 1,5;2,5 into some numbers, so they need a clear lead over what comes before.
    scored.sort(key=lambda entry: entry[0] < 0.8 * best)
    dialects = [(d, decimal, False) for score, d, decimal in scored if 2 * score >= best]
    if dialects[0][0] == " " and len(data) <= _RETRY_BYTES:
        # Spaces also cut labels such as "1 - 2" into numbers, but not into even rows by chance.
        even = [(d, x, False) for score, d, x in scored if 10 * score > best and _is_even(probe, d)]
        return even[:1] + _with_alignment(dialects[:1])
    if len(data) > _RETRY_BYTES or dialects[0][0] in ";|":
        return dialects[:1]
    dialects[1:] = [dialect for dialect in dialects[1:] if dialect[0] == " "]
    return _with_alignment(dialects)


def _is_even(probe: bytes, delimiter: str) -> bool:
    """Whether most lines have a tab, a semicolon or a bar, and as many of them."""
    counts = [line.count(delimiter.encode()) for line in probe.splitlines()]
    usual, times = Counter(counts).most_common(1)[0]
    return delimiter in "\t;|" and usual > 0 and 4 * times >= 3 * len(counts)


def _with_alignment(dialects: list[Dialect]) -> list[Dialect]:
    spaced = [decimal for delimiter, decimal, _ in dialects if delimiter == " "]
    return dialects + [x for y in spaced for x in (("  ", y, False), (" ", y, True))]
