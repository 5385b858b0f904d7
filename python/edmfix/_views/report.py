"""A result as text for a terminal, or as markup for a notebook and the page."""

from __future__ import annotations

import textwrap
import unicodedata

from edmfix._basics.words import count, printable
from edmfix._findings import Findings
from edmfix._views.contents import IN_PYTHON, ROWS, Contents, Listing, Wording

LONGEST_LINE = 160
_SHORTEST_LINE = 40


def summary(
    result: Findings,
    wording: Wording = IN_PYTHON,
    rows: int | None = ROWS,
    width: int = LONGEST_LINE,
) -> str:
    """The report as plain text, with at most `rows` rows in each list."""
    width = min(max(width, _SHORTEST_LINE), LONGEST_LINE)

    def wrapped(*sentences: str) -> list[str]:
        wrapper = textwrap.TextWrapper(width, subsequent_indent="  ", break_on_hyphens=False)
        return [line for sentence in sentences for line in wrapper.wrap(sentence)]

    def table(listing: Listing) -> list[str]:
        return [*wrapped(listing.title), *(f"  {x}" for x in _aligned(listing) + listing.rest())]

    said = Contents(result, wording, rows)
    blocks = [
        wrapped(f"{result.status}: {said.headline}", *said.notes),
        *map(table, said.entries),
        wrapped(*said.steps),
        wrapped(*said.caveats),
        *map(table, said.devices),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def trace(result: Findings) -> str:
    """How the method came to its answer."""
    story = result.trace
    method = result.method if isinstance(result.method, str) else "+".join(result.method)
    caught = f"; an error first showed in the {story.caught}" if story.caught else ""
    lines = [f"Method {method}: {count(story.blocks, 'block')} examined{caught}."]
    return "\n".join(lines + [f"  {printable(step)}" for step in story.steps])


def html(result: Findings, wording: Wording = IN_PYTHON) -> tuple[str, str]:
    """The headline, and all that follows it, as fragments of HTML."""

    def text(content: str) -> str:  # a notebook would typeset what lies between two dollar signs
        from html import escape

        return escape(content).replace("$", "<span>$</span>")

    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{text(cell)}</{tag}>" for cell in cells) + "</tr>"

    def paragraphs(lines: list[str]) -> str:
        return "".join(f"<p>{text(line)}</p>" for line in lines)

    def fold(title: str, content: str, unfolded: bool) -> str:
        start = '<details open="">' if unfolded else "<details>"
        return f"{start}<summary>{text(title.removesuffix(':'))}</summary>{content}</details>"

    def table(listing: Listing, unfolded: bool = False) -> str:
        body = "".join(row("td", cells) for cells in listing.rows)
        content = f"<table><thead>{row('th', listing.heads)}</thead><tbody>{body}</tbody></table>"
        return fold(listing.title, content + paragraphs(listing.rest()), unfolded)

    said = Contents(result, wording, ROWS)
    details = [
        *(table(listing, k == 0) for k, listing in enumerate(said.entries)),
        paragraphs(said.steps),
        fold("What was assumed, and caveats", paragraphs(said.notes + said.caveats), True),
        *map(table, said.devices),
    ]
    return f"<p><strong>{result.status}</strong>: {text(said.headline)}</p>", "\n".join(details)


def _aligned(listing: Listing) -> list[str]:
    rows = [listing.heads, *listing.rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = []
        for k, cell in enumerate(row):
            padding = " " * (widths[k] - _width(cell))
            cells.append(padding + cell if listing.is_numeric(k) else cell + padding)
        lines.append("  ".join(cells).rstrip())
    return lines


def _width(text: str) -> int:
    """The columns that the text takes on a terminal."""
    return sum(
        1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
        if unicodedata.category(c) not in ("Mn", "Me", "Cf")
    )
