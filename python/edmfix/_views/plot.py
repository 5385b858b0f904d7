"""A picture of a result: the points with the wrong distances, and a map of the residuals."""

from __future__ import annotations

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix import _core
from edmfix._basics.words import point_name
from edmfix._errors import InputError, require
from edmfix._findings import Findings
from edmfix._fitted import fitted
from edmfix._inputs import as_input
from edmfix._views.scene import POINT, SUSPECT, Scene, marked_pairs, spans

_SIZE = (11.0, 4.8)  # inches
_PIXELS = 200  # a side of the map, so that each is two or more dots wide on a screen
_MOST_READ = 20_000  # points up to which the map shows every entry
_SAMPLED = 4_000
_CELLS_AT_ONCE = 1 << 20
_MOST_NAMED = 30
_NAME_LENGTH = 14
_EXACT_FLOOR = 1e-10  # of the largest distance: round-off lies below, and findable errors above
_GAP = "#c9ccd1"


def plot(
    result: Findings, distances: Any = None, *, figure: Any = None, view: int | None = None
) -> Any:
    """Draw on `figure`, or on a new figure of pyplot, and return it.

    `distances` is the table that was checked, which a result remembers unless it was pickled.
    `view` is 2 or 3: how many of the points' widest axes to show. For a sphere, 2 is a map and
    3 a globe.
    """
    if view not in (None, 2, 3):
        raise InputError(f"view is 2 or 3, not {view!r}")
    table = result._input if distances is None else as_input(distances)
    if table is None:
        raise InputError("this result has lost its table in pickling; pass the distances")
    if table.source.size != len(result.points):
        raise InputError(
            f"the result is for {len(result.points)} points, but this table has {table.source.size}"
        )
    if figure is None:
        require("matplotlib", "plot", "Plotting")
        figure = require("matplotlib.pyplot", "plot", "Plotting").figure(
            figsize=_SIZE, layout="constrained"
        )
    scene = Scene(result, view)
    _draw_points(
        figure.add_subplot(1, 2, 1, projection="3d" if scene.solid else None), result, scene
    )
    _draw_map(figure.add_subplot(1, 2, 2), result, table.source)
    return figure


def check_suffix(path: Path) -> None:
    """Refuse a name from which Matplotlib cannot tell a format."""
    require("matplotlib", "plot", "Plotting")
    if path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps"):
        raise InputError(f"{path}: the name of a plot ends in .png, .svg, .pdf, .jpg or .eps")


def save(result: Findings, distances: Any, target: Path, suffix: str) -> None:
    """Draw into a file, without a display."""
    figure = require("matplotlib.figure", "plot", "Plotting").Figure(_SIZE, layout="constrained")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        plot(result, distances, figure=figure).savefig(target, format=suffix[1:].lower(), dpi=130)


def _name(result: Findings, point: int) -> str:
    name = point_name(result.labels, point)
    return (
        name
        if len(name) <= _NAME_LENGTH
        else f"{name[:6]}\N{HORIZONTAL ELLIPSIS}{name[7 - _NAME_LENGTH :]}"
    )


def _draw_points(axes: Any, result: Findings, scene: Scene) -> None:
    points, placed = scene.points, scene.placed
    shown = int(scene.shown.sum())
    axes.set_title(scene.title)
    if not shown:
        axes.set_axis_off()
        return
    if scene.solid and result.radius is not None:
        axes.plot(*scene.graticule().T, color=_GAP, linewidth=0.5)
        axes.set_axis_off()
    size = float(np.clip(3000 / shown, 0.6, 28))
    if placed.any() and (ellipses := scene.ellipses(np.flatnonzero(placed))):
        axes.plot(*ellipses[0].T, color=POINT, linewidth=0.6, label=ellipses[1])
        size /= 3
    axes.scatter(*points[placed].T, s=size, color=POINT, linewidths=0, rasterized=shown > 2000)
    if bounds := scene.bounds():
        axes.plot(*bounds[0].T, color=SUSPECT, linewidth=0.6, linestyle=":", label=bounds[1])
    for group in scene.marked_points():
        marker = "^" if group.word == "known" else "X"
        style = {"s": 70, "marker": marker, "color": group.colour, "zorder": 5}
        if group.word == "estimated":
            style = {"s": 2 * size, "facecolors": "none", "edgecolors": group.colour}
        axes.scatter(*points[group.items].T, label=group.label, **style)
    ends: dict[int, int] = {}
    for group in marked_pairs(result):
        pairs = group.items[scene.shown[group.items].all(axis=1)]
        if len(pairs):
            lines = scene.lines(pairs)
            style = {"linewidth": 0.5, "linestyle": "--" if group.word == "suggested" else "-"}
            if len(pairs) <= _MOST_NAMED:
                step = len(lines) // len(pairs)
                tips = [k for k in range(len(lines)) if k % step in (0, step - 2)]
                style |= {"linewidth": 1.8, "marker": "o", "markersize": 5, "markevery": tips}
            axes.plot(*lines.T, color=group.colour, label=group.label, **style)
            ends.update(pairs.tolist() + pairs[:, ::-1].tolist())
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.06), ncols=2, frameon=False)
    _name_points(axes, result, scene, ends)
    axes.tick_params(labelsize=8)
    axes.ticklabel_format(useOffset=False, scilimits=(-5, 8))
    axes.locator_params(nbins=5)
    axes.margins(0.1)
    axes.set_aspect("equal", adjustable="datalim")


def _name_points(axes: Any, result: Findings, scene: Scene, ends: dict[int, int]) -> None:
    from matplotlib import patheffects

    points, placed, n = scene.points, scene.shown, len(scene.points)
    named = range(n) if n <= _MOST_NAMED else ends if len(ends) <= _MOST_NAMED else ()
    halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
    for k in named:
        if placed[k]:
            # The two names of a marked pair point away from each other.
            leftward = k in ends and points[k, 0] < points[ends[k], 0]
            axes.text(
                *points[k],
                f" {_name(result, k)} ",
                size=9,
                weight="bold" if k in ends else "normal",
                ha="center" if result.dim == 1 else "right" if leftward else "left",
                va="bottom",
                parse_math=False,
                path_effects=halo,
                zorder=10,
            ).set_rotation(90 if result.dim == 1 else 0)


def residual_map(result: Findings, source: _core.Source) -> tuple[NDArray[np.float64], int, bool]:
    """The largest absolute residual in each block of entries, NaN where there is none; the side
    of a block; and whether the entries were sampled.
    """
    n = source.size
    side = max(math.ceil(n / _PIXELS), 1)
    sampled = n > _MOST_READ
    points = np.linspace(0, n - 1, _SAMPLED).astype(np.intp) if sampled else np.arange(n)
    starts = np.flatnonzero(np.diff(points // side, prepend=-1))
    image = np.full((len(starts), len(starts)), np.nan)
    blank = _core.blank_side(source) if not sampled else 0
    step = max(_CELLS_AT_ONCE // max(len(points), 1), 1)
    for first in range(0, len(points), step):
        rows = points[first : first + step]
        left = rows[0] // side if source.symmetric else 0  # a condensed vector is slow by columns
        columns = points[starts[left] :]
        cells = source.read(rows, columns)
        if blank:
            cells[blank * (rows[:, None] - columns) > 0] = np.nan
        cells -= fitted(result, rows, columns)
        largest = np.fmax.reduceat(np.abs(cells, out=cells), starts[left:] - starts[left], axis=1)
        np.fmax.at(image[:, left:], rows // side, largest)
    edits = result._edits
    np.fmax.at(
        image, (edits.row // side, edits.column // side), np.abs(edits.observed - edits.corrected)
    )
    return np.fmax(image, image.T) if source.symmetric else image, side, sampled


def _draw_map(axes: Any, result: Findings, source: _core.Source) -> None:
    from matplotlib import colormaps, colors, ticker

    image, side, sampled = residual_map(result, source)
    if np.isnan(image).all():
        axes.set_title("No residuals without points")
        axes.set_axis_off()
        return
    n = source.size
    extent = np.fmax.reduce(spans(result.points), initial=0) or 1.0
    low = max(_EXACT_FLOOR, 16 * source.epsilon) * extent ** (1 + result.squared)
    low = max(low, result.noise if result.noise > 0 else 0)
    high = max(image[np.isfinite(image)].max(initial=0), 10 * low)
    edge = len(image) * side + 0.5
    picture = axes.imshow(
        np.clip(image, low, high),
        cmap=colormaps["Blues"].with_extremes(bad=_GAP),
        norm=colors.LogNorm(low, high),
        extent=(0.5, edge, edge, 0.5),
        interpolation="nearest",
    )
    label = "|observed \N{MINUS SIGN} fitted|" + " (grey: unknown)" * bool(np.isnan(image).any())
    ticks = ticker.LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,))
    bar = axes.figure.colorbar(
        picture, ax=axes, label=label, shrink=0.85, extend="min", ticks=ticks, format="%g"
    )
    bar.minorticks_off()
    bar.ax.tick_params(labelsize=8)
    for group in marked_pairs(result):
        pairs = group.items
        if source.symmetric or group.word != "wrong":
            pairs = np.vstack([pairs, pairs[:, ::-1]])
        else:  # only the cells that are wrong, which may be one of a pair's two
            keys = np.sort([result._edits.row, result._edits.column], axis=0).T @ [n, 1]
            edits = result._edits[np.isin(keys, pairs @ [n, 1])]
            pairs = np.column_stack([edits["row"], edits["column"]])
        size = 40 if len(pairs) > 2 * _MOST_NAMED else max(110, min(280 / n, 30) ** 2 * 1.6)
        axes.scatter(
            pairs[:, 1] + 1,
            pairs[:, 0] + 1,
            s=size,
            facecolors="none",
            edgecolors=group.colour,
            linewidths=1.4,
            clip_on=False,
        )
    axes.set(xlim=(0.5, n + 0.5), ylim=(n + 0.5, 0.5))
    if n <= _MOST_NAMED:
        names = [_name(result, k) for k in range(n)]
        axes.set_xticks(
            range(1, n + 1), names, rotation=90 if result.labels else 0, parse_math=False
        )
        axes.set_yticks(range(1, n + 1), names, parse_math=False)
    axes.tick_params(labelsize=8)
    blocks = f", the largest in each {side} \N{MULTIPLICATION SIGN} {side} block" * (side > 1)
    axes.set_title(f"Residuals{' of a sample' * sampled}{blocks}")
