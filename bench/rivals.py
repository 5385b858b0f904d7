"""correct() against what a Python user does without it: embed, then take the largest residual."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import common
import numpy as np
import scipy.linalg
import skbio
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from sklearn.manifold import smacof

import edmfix
from edmfix.datasets import random_problem, relative_error

DIM = 5
Array = NDArray[np.float64]
Answer = tuple[Array, tuple[int, int]]


def by_edmfix(distances: Array) -> Answer:
    result = edmfix.correct(distances, DIM, squared=False)
    return result.points, (result.errors.i[0], result.errors.j[0])


def with_largest_residual(embed: Callable[[Array], Array], distances: Array) -> Answer:
    points = embed(distances)
    residuals = cdist(points, points)
    residuals -= distances
    i, j = sorted(divmod(int(np.abs(residuals, out=residuals).argmax()), len(points)))
    return points, (i, j)


def pcoa(distances: Array) -> Array:
    matrix = skbio.DistanceMatrix(distances, validate=False)
    return np.asarray(skbio.stats.ordination.pcoa(matrix, "fsvd", DIM, seed=0).samples)


def classical(distances: Array) -> Array:
    gram = -0.5 * distances**2
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    n = len(gram)
    values, vectors = scipy.linalg.eigh(gram, subset_by_index=(n - DIM, n - 1), overwrite_a=True)
    return np.asarray(vectors * np.sqrt(values))


def stress(distances: Array) -> Array:
    return np.asarray(smacof(distances, n_components=DIM, n_init=1, random_state=0)[0])


def rows(n: int) -> Iterator[list[str]]:
    problem = random_problem(n, DIM, squared=False)
    planted = (problem.errors.i[0], problem.errors.j[0])
    rival = functools.partial(functools.partial, with_largest_residual)
    methods: list[tuple[str, Callable[[Array], Answer], int]] = [
        ("edmfix", by_edmfix, 7),
        ('scikit-bio `pcoa(method="fsvd")`', rival(pcoa), 3),
        ("classical MDS, `scipy.linalg.eigh`", rival(classical), 1),
        ("scikit-learn SMACOF, one random start", rival(stress), 1),
    ]
    ours = None
    for name, method, rounds in methods:
        seconds = np.inf
        for _ in range(rounds):
            with common.cost() as cost:
                points, pair = method(problem.distances)
            seconds = min(seconds, cost.seconds)
        ours = ours or seconds
        yield [
            name,
            common.duration(seconds),
            f"{seconds / ours:,.0f}",
            f"{cost.megabytes:,.0f} MB",
            "yes" if pair == planted else "no",
            f"{relative_error(points, problem.points):.0e}",
        ]


def main() -> None:
    n = 300 if common.parser(__doc__).parse_args().quick else 6000
    header = ["method", "time", "times edmfix", "memory", "found the error", "relative error"]
    common.table(f"Plain distances, n = {n:,}, d = {DIM}, one error", header, rows(n))


if __name__ == "__main__":
    main()
