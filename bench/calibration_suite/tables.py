"""Tables with planted truth: noise, blunders, and the options that a user might give."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import sparse

from . import layouts
from .layouts import Array

T = TypeVar("T")

BLUNDER = 25
"""The smallest blunder, in standard deviations."""


@dataclass(frozen=True)
class Case:
    """One table. `edmfix.correct(case.table(), **case.options)` checks it."""

    points: Array
    pairs: Array
    """`(m, 2)`, each with i < j."""
    values: Array
    """Plain distances, with noise and blunders."""
    sigma: Array
    wrong: Array
    """For each reading, whether it is a blunder."""
    options: dict[str, Any]
    noise: str = "gaussian"
    squared: bool = False
    dtype: type = np.float64
    offsets: Array | float = 0.0
    radius: float | None = None
    moved: int | None = None
    """The known point whose given coordinates are wrong."""
    scale: float = 1.0

    def table(self, values: Array | None = None) -> Any:
        """The readings, or other values in their cells: square, or listed if thin or repeated."""
        n, (i, j) = len(self.points), self.pairs.T
        if values is None:
            values = (self.values**2 if self.squared else self.values).astype(self.dtype)
        if len(np.unique(i * n + j)) < len(i):
            return pd.DataFrame({"from": i, "to": j, "distance": values})
        if n > 200 and len(values) < 0.1 * n * n:
            return sparse.coo_array((values, (i, j)), shape=(n, n))
        table = np.full((n, n), np.nan, self.dtype)
        table[i, j] = table[j, i] = values
        np.fill_diagonal(table, 0)
        return table

    @property
    def far_off(self) -> Array:
        """The blunders, and the readings that noise has put ten deviations off."""
        if self.noise not in ("wider", "heavy-tailed"):
            return self.wrong
        return self.wrong | (
            np.abs(self.values - lengths(self.points, self.pairs)) >= 10 * self.sigma
        )

    def renumbered(self, new: Array) -> Case:
        """The same readings in the same order, with point k called `new[k]`."""
        return replace(self, points=self.points[np.argsort(new)], pairs=np.sort(new[self.pairs]))

    def __str__(self) -> str:
        n, dim = self.points.shape
        counts = f"{len(self.values)} readings, {self.wrong.sum()} wrong"
        given = ", ".join(self.options) or "nothing"
        return f"{n} points in {dim}-D, {counts}, {self.noise} noise, given {given}"


def lengths(points: Array, pairs: Array) -> Array:
    return np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)


def pick(rng: Generator, choices: Sequence[T]) -> T:
    return choices[rng.integers(len(choices))]


def measure(rng: Generator, true: Array, kind: str, level: float) -> tuple[Array, Array]:
    """Readings and their standard deviations, which are `level` at the median distance."""
    sigma = np.full(len(true), level)
    if kind == "exact":
        return true.copy(), np.full(len(true), 1e-9 * np.median(true))
    if kind == "rounded":
        decimals = -round(np.log10(level * 12**0.5))
        return true.round(decimals), np.full(len(true), 10.0**-decimals / 12**0.5)
    if kind == "proportional":
        sigma *= true / np.median(true)
    if kind == "heavy-tailed":
        return np.abs(true + sigma * rng.standard_t(5, len(true)) * (3 / 5) ** 0.5), sigma
    if kind == "wider":
        wide = rng.random(len(true)) < rng.uniform(0.05, 0.25)
        return np.abs(rng.normal(true, sigma * np.where(wide, rng.uniform(2, 3), 1))), sigma
    return np.abs(rng.normal(true, sigma)), sigma


def spoil(rng: Generator, values: Array, sigma: Array, count: int, long: bool = False) -> Array:
    """Moves `count` readings, and marks them.

    Half move by 25 standard deviations, and the others by more, up to the median distance.
    """
    places = rng.choice(len(values), count, replace=False)
    least = BLUNDER * sigma[places]
    most = np.maximum(np.median(values), least)
    sizes = least * (most / least) ** np.maximum(rng.uniform(-1, 1, count), 0)
    shorter = (rng.random(count) < 0.5) & (sizes < values[places]) & (not long)
    values[places] += np.where(shorter, -sizes, sizes)
    return np.isin(np.arange(len(values)), places)


def nudge(rng: Generator, values: Array, sigma: Array, count: int) -> Array:
    """Moves `count` readings by 15 to 40 standard deviations, and marks them."""
    places = rng.choice(len(values), count, replace=False)
    sizes = rng.uniform(15, 40, count) * sigma[places]
    values[places] += np.where((rng.random(count) < 0.5) & (sizes < values[places]), -sizes, sizes)
    return np.isin(np.arange(len(values)), places)


def mistype(rng: Generator, values: Array, sigma: Array, count: int) -> Array:
    """Gives `count` readings the typos that people make, of 15 deviations or more."""
    places = rng.choice(len(values), count, replace=False)
    unit = 10.0 ** np.floor(np.log10(np.median(sigma)))
    for place in places:
        typed = right = values[place]
        digits = str(round(right / unit))
        while abs(typed - right) < 15 * sigma[place]:
            k = rng.integers(len(digits))
            swapped = digits[:k] + digits[k : k + 2][::-1] + digits[k + 2 :]
            dropped = digits[:k] + digits[k + 1 :] or "1"
            slips = (10 * right, right / 10, 9999.0, pick(rng, values.tolist()))
            typed = pick(rng, (int(swapped) * unit, int(dropped) * unit or unit, *slips))
        values[place] = typed
    return np.isin(np.arange(len(values)), places)


@dataclass(frozen=True)
class Recipe:
    """A family of tables. The seed draws one item of each sequence."""

    layout: Callable[[Generator, int, int], Array] | str
    """A function, or the name of a file of real points."""
    graph: Callable[[Generator, Array], Array]
    size: tuple[int, int]
    """The fewest and the most points."""
    tables: int = 200
    dims: Sequence[int] = (2, 3)
    noises: Sequence[str] = ("gaussian", "gaussian", "rounded", "proportional")
    level: tuple[float, float] = (0.0005, 0.005)
    """The lowest and the highest noise, over the median distance."""
    blunders: Sequence[float] = (0, 0, 0, 1, 1, 2, 3)
    """Counts, or shares of the readings. A count is cut to a quarter of the spare readings."""
    given: Sequence[str] = ("", "", "dim squared", "dim squared noise")
    stated: float = 1
    """The noise that is given, over the true one."""
    squared: bool = False
    mistakes: Callable[[Generator, Array, Array, int], Array] = spoil

    @property
    def needs_data(self) -> bool:
        return isinstance(self.layout, str)

    def __call__(self, rng: Generator, data: Path | None) -> Case:
        n = round(np.exp(rng.uniform(*np.log(self.size))))
        if not isinstance(self.layout, str):
            points = self.layout(rng, n, pick(rng, self.dims))
        elif data is None:
            raise ValueError(f"the points of {self.layout} need a data folder")
        else:
            points = layouts.real(rng, n, data / "points" / f"{self.layout}.csv")
        n, dim = points.shape
        pairs = self.graph(rng, points)
        true, kind = lengths(points, pairs), pick(rng, self.noises)
        level = np.median(true) * np.exp(rng.uniform(*np.log(self.level)))
        values, sigma = measure(rng, true, kind, level)

        count = pick(rng, self.blunders)
        spare = len(values) - n * dim + dim * (dim + 1) // 2
        count = round(count * len(values)) if count < 1 else min(int(count), max(1, spare // 4))
        wrong = self.mistakes(
            rng, values, np.full_like(sigma, level) if kind == "exact" else sigma, count
        )
        if kind == "rounded":
            values = values.round(-round(np.log10(sigma[0] * 12**0.5)))

        facts: dict[str, Any] = {"dim": dim, "squared": self.squared}
        if kind != "proportional" and not self.squared:
            facts["noise"] = 0.0 if kind == "exact" else self.stated * float(sigma[0])
        options = {name: facts[name] for name in pick(rng, self.given).split() if name in facts}
        case = Case(points, pairs, values, sigma, wrong, options, kind, self.squared)
        return case.renumbered(rng.permutation(n))


@dataclass(frozen=True)
class FarPoint:
    """Exact distances in float32, with one point 100 to 1,000 times as far as the others."""

    tables: int = 100
    needs_data = False

    def __call__(self, rng: Generator, data: Path | None) -> Case:
        points = layouts.room(rng, int(rng.integers(12, 100)), pick(rng, (2, 3)))
        points[rng.integers(len(points))] += 500 * 10 ** rng.random()
        pairs = layouts.complete(rng, points)
        values = lengths(points, pairs).astype(np.float32).astype(float)
        sigma = np.spacing(values.astype(np.float32)).astype(float) / 12**0.5
        wrong = spoil(rng, values, np.full_like(sigma, 0.002), pick(rng, (0, 1, 2)))
        return Case(points, pairs, values, sigma, wrong, {}, "float32", dtype=np.float32)
