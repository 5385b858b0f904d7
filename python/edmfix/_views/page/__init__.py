"""The report as one page of HTML that needs no network. `report.js` draws it with plotly.js."""

from __future__ import annotations

import base64
import contextlib
import functools
import gzip
import json
import os
from html import escape
from importlib import resources
from pathlib import Path
from string import Template

from edmfix._basics.words import count, printable
from edmfix._errors import require
from edmfix._findings import Findings
from edmfix._io.writing.atomic import replacing
from edmfix._views import report
from edmfix._views.contents import IN_PYTHON, Wording
from edmfix._views.page import content


@functools.cache
def plotly_script() -> str:
    """plotly.js, compressed to under half its size; the page unpacks it."""
    require("plotly", "plot", "The HTML report")
    script = require("plotly.offline", "plot", "The HTML report").get_plotlyjs()
    return base64.b64encode(gzip.compress(script.encode(), 6, mtime=0)).decode()


def page(result: Findings, title: str | None = None, wording: Wording = IN_PYTHON) -> str:
    heading = escape(printable(title or f"Distances of {count(len(result.points), 'point')}"))
    headline, details = report.html(result, wording)
    return _filled(result, heading, f"<h1>{heading}</h1>\n{headline}", details)


def for_notebook(result: Findings) -> str:
    """The verdict as plain markup, which shows where scripts do not run, above the pictures."""
    parts = list(report.html(result))
    with contextlib.suppress(ImportError):
        pictures = escape(_filled(result, "edmfix", "", ""))
        frame = 'title="Pictures and readings" sandbox="allow-scripts" width="100%" height="900"'
        parts.append(f'<iframe {frame} style="border: 0" srcdoc="{pictures}"></iframe>')
    return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"


def save(text: str, path: str | os.PathLike[str]) -> None:
    with replacing(Path(path)) as draft:
        draft.write_bytes(text.encode())


def _filled(result: Findings, title: str, verdict: str, details: str) -> str:
    def source(name: str) -> str:
        return resources.files(__name__).joinpath(name).read_text("utf-8")

    plotly = plotly_script()
    # With no "<" left, nothing in a label can end the element that holds it.
    data = json.dumps(content.of(result), allow_nan=False, separators=(",", ":"))
    return Template(source("report.html")).substitute(
        title=title,
        status=result.status.value,
        verdict=verdict,
        details=details,
        style=source("report.css"),
        data=data.replace("<", "\\u003c"),
        plotly=plotly,
        script=source("report.js"),
    )
