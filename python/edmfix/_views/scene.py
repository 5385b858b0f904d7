"""What the plot and the page both draw: points, pairs and ellipses, on two or three axes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.words import count
from edmfix._findings import Findings

Floats = NDArray[np.float64]

POINT = "#35618f"
_WRONG, SUSPECT, _SUGGESTED, _KNOWN = "#d1242f", "#e08a00", "#1a7f37", "#24292f"
_MOST_MARKED = 300
_MOST_RINGS = 1000
_MAP_REACH = math.cos(math.radians(60))  # Past it, a map stretches distances by over a fifth.
_CHI_95 = {1: 1.960, 2: 2.448, 3: 2.795}  # Standard deviations that hold 95 %, by dimension.


class Group(NamedTuple):
    """Points or pairs that are drawn alike."""

    items: NDArray[np.intp]
    word: str
    label: str
    colour: str


def marked_pairs(result: Findings) -> list[Group]:
    """The wrong, the suspect and the suggested pairs; of many, the first few hundred."""
    worst = result.errors[np.argsort(-result.scores, kind="stable")]
    suspects = np.unique(np.column_stack([result.candidates.i, result.candidates.j]), axis=0)
    groups = []
    for pairs, word, colour in (
        (np.column_stack([worst["i"], worst["j"]]), "wrong", _WRONG),
        (suspects, "suspect", SUSPECT),
        (result.suggestions, "suggested", _SUGGESTED),
    ):
        if len(pairs):
            label = count(len(pairs), f"{word} distance")
            label += f" ({_MOST_MARKED} drawn)" * (len(pairs) > _MOST_MARKED)
            groups.append(Group(pairs[:_MOST_MARKED], word, label, colour))
    return groups


def spans(points: Floats) -> Floats:
    """The extent of the placed points along each axis."""
    placed = points[~np.isnan(points).any(axis=1)]
    return np.asarray(np.ptp(placed, axis=0)) if len(placed) else np.zeros(points.shape[1])


class Scene:
    """A result as seen on `view` axes, by default as many as suit it."""

    def __init__(self, result: Findings, view: int | None = None) -> None:
        self._result = result
        self.placed = np.asarray(~np.isnan(result.points).any(axis=1))
        # An estimate is drawn only if it is at hand, or nearly.
        if not self.placed.all() and result._estimates is None:
            result._has_quick_statistics()
        self._places, self._bounds = result._estimates or (result.points, np.zeros(0))
        self.shown = np.asarray(~np.isnan(self._places).any(axis=1))
        """The points that are placed, and those that have only an estimate."""
        placed, dim = self._places[self.shown], result.points.shape[1]
        self._sphere = result.radius is not None and len(placed) > 0
        if self._sphere:
            self._basis = _facing(placed, result._framed)
            regional = (_unit(placed) @ self._basis[:, 2]).min() > _MAP_REACH
            self.solid = view == 3 if view else not regional
        else:
            self.solid = (view or min(result.dim, 3)) == 3
            basis = np.eye(dim) if result._framed and dim <= 3 else _widest_axes(placed)
            self._basis = basis @ np.eye(dim, 3 if self.solid else 2)
        self.points = self._project(self._places)

    @property
    def title(self) -> str:
        result, missing = self._result, int((~self.placed).sum())
        if not self.placed.any():
            return f"{result.status}: no point could be placed" + ", only estimated" * bool(
                self.shown.any()
            )
        title = count(len(self.points), "point")
        if self._sphere:
            title += f" on a sphere of radius {result.radius:.5g}" + ", as a map" * (not self.solid)
        else:
            title += f" in {count(result.dim, 'dimension')}"
            if result.dim > self.points.shape[1]:
                which = "first" if result._framed and result.dim <= 3 else "widest"
                title += f", the {which} {self.points.shape[1]} shown"
        return title + f"; {missing:,} not placed" * (missing > 0)

    def _project(self, points: Floats) -> Floats:
        if self._sphere and self.solid:
            return points
        turned = points @ self._basis
        if not self._sphere:
            return turned
        # The azimuthal equidistant projection.
        across = np.hypot(turned[..., :1], turned[..., 1:2])
        arc = (self._result.radius or 0) * np.arctan2(across, turned[..., 2:])
        return np.asarray(turned[..., :2] * arc / np.where(across > 0, across, 1))

    def marked_points(self) -> list[Group]:
        groups = []
        for points, word, colour in (
            (np.array(self._result._known, np.intp), "known", _KNOWN),
            (self._result.faulty_points, "faulty", _WRONG),
            (np.flatnonzero(self.shown & ~self.placed), "estimated", SUSPECT),
        ):
            if self.shown[points].any():
                label = count(len(points), f"{word} point")
                groups.append(Group(points[self.shown[points]], word, label, colour))
        return groups

    def paths(self, pairs: NDArray[np.intp], steps: int = 16) -> Floats:
        """For each pair its two ends, or on the sphere so many steps along the great circle."""
        if not self._sphere:
            return self.points[pairs]
        first, second = (_unit(self._places[pairs[:, k]])[:, None] for k in (0, 1))
        cosine = np.sum(first * second, axis=-1, keepdims=True)
        angles = np.arccos(np.clip(cosine, -1, 1)) * np.linspace(0, 1, steps + 1)[:, None]
        arcs = np.cos(angles) * first + np.sin(angles) * _unit(second - cosine * first)
        return self._project(arcs * (self._result.radius or 0))

    def lines(self, pairs: NDArray[np.intp]) -> Floats:
        """The paths of the pairs as one line, which a row of NaN breaks after each."""
        return _joined(self.paths(pairs))

    def graticule(self) -> Floats:
        """Meridians and parallels, every 30 degrees, as one broken line."""

        def at(latitude: Floats, longitude: Floats) -> Floats:
            across = np.cos(latitude)
            axes = across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)
            return np.stack(np.broadcast_arrays(*axes), axis=-1)

        turn, steps = np.linspace(0, 2 * np.pi, 49), np.radians(np.arange(-60, 91, 30.0))[:, None]
        circles = np.vstack([at(turn, steps), at(steps[:-1], turn)])
        return _joined(circles * (self._result.radius or 0))

    def ellipses(self, points: NDArray[np.intp]) -> tuple[Floats, str] | None:
        """The 95 % ellipses of these placed points as one broken line, and its legend.

        An ellipsoid is its three principal rings. Exact data and very many points get none.
        """
        result = self._result
        flat = self._sphere or not self.solid or result.dim < 3
        planes = [[-1, -2]] if flat else [[2, 1], [2, 0], [1, 0]]
        if not result.noise > 0 or len(points) * len(planes) > _MOST_RINGS:
            return None
        if not result._has_quick_statistics():
            return None
        points = points[np.isfinite(result.covariances[points]).all(axis=(1, 2))]
        slopes = self._slopes(result.points[points])
        variances, axes = np.linalg.eigh(
            slopes @ result.covariances[points] @ slopes.swapaxes(1, 2)
        )
        radii = _CHI_95[min(result.dim, 2 if flat else 3)] * np.sqrt(np.maximum(variances, 0))
        free = radii[:, -1] > 0
        if not free.any():
            return None
        # A typical ellipse reaches a fifth of the way to the next point, by a round factor.
        spacing = spans(self.points).max() / min(math.sqrt(len(points)), 15)
        wanted = max(spacing / 5 / np.median(radii[free, -1]), 1)
        power = 10 ** math.floor(math.log10(wanted))
        factor = max(step * power for step in (1, 2, 5) if step * power <= wanted)
        turn = np.linspace(0, 2 * np.pi, 25)
        circle = np.column_stack([np.cos(turn), np.sin(turn)])
        half_axes = (axes * radii[:, None] * float(factor))[free].swapaxes(1, 2)
        rings = [self.points[points[free], None] + circle @ half_axes[:, k] for k in planes]
        label = "95 % ellipses" + f", {factor:,} times their size" * (factor > 1)
        return _joined(np.vstack(rings)), label

    def bounds(self) -> tuple[Floats, str] | None:
        """A ring at the bound of each point that is only estimated, as one broken line, and its
        legend. A bound that is wider than the whole picture gets none."""
        points = np.flatnonzero(self.shown & ~self.placed)[:_MOST_RINGS]
        points = points[self._bounds[points] <= spans(self.points).max()]
        if not len(points):
            return None
        turn = np.linspace(0, 2 * np.pi, 49)
        circle = np.column_stack([np.cos(turn), np.sin(turn)]) @ np.eye(2, self.points.shape[1])
        rings = self.points[points, None] + self._bounds[points, None, None] * circle
        return _joined(rings), "99 % bounds of the estimates"

    def _slopes(self, points: Floats) -> Floats:
        """The derivative of the projection at each point."""
        if not self._sphere:
            return np.broadcast_to(self._basis.T, (len(points), *self._basis.T.shape))
        step = 1e-6 * (self._result.radius or 0)
        ahead, behind = (self._project(points[:, None] + s * np.eye(3)) for s in (step, -step))
        return np.asarray((ahead - behind).swapaxes(1, 2) / (2 * step))


def _joined(paths: Floats) -> Floats:
    broken = np.pad(paths, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
    return broken.reshape(-1, paths.shape[-1])


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))


def _widest_axes(points: Floats) -> Floats:
    if not points.size or not (scale := np.abs(points).max()) > 0:
        return np.eye(points.shape[1])
    centred = points / scale - np.mean(points / scale, axis=0)
    return np.asarray(np.linalg.eigh(centred.T @ centred)[1][:, ::-1])


def _facing(points: Floats, north_up: bool) -> Floats:
    """Right, up, and towards the middle of points on a sphere."""
    middle = _unit(points).sum(axis=0)
    middle = _unit(middle if middle.any() else points[0])
    across = points - np.outer(points @ middle, middle)
    right = np.cross([0, 0, 1], middle) if north_up else _widest_axes(across)[:, 0]
    if np.linalg.norm(np.cross(middle, right)) < 1e-6:
        right = np.eye(3)[np.argmin(np.abs(middle))]
    up = _unit(np.cross(middle, right))
    return np.column_stack([np.cross(up, middle), up, middle])
