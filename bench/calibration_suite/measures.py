"""The ways to sum up a family's outcomes, each with its target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .judge import Outcome


@dataclass(frozen=True)
class Share:
    """The share of successes among what was counted under `key`, which counts failures."""

    name: str
    key: str
    least: float
    most: float = 1

    @property
    def target(self) -> str:
        return f"{100 * self.least:g}" + f" to {100 * self.most:g}" * (self.most < 1) + " %"

    def summary(self, outcomes: Sequence[Outcome]) -> tuple[str, bool]:
        total = sum(outcome.counts[f"{self.key} of"] for outcome in outcomes)
        good = total - sum(outcome.counts[self.key] for outcome in outcomes)
        if not total:
            return "none", False
        return (
            f"{good}/{total}, {100 * good / total:.1f} %",
            self.least <= good / total <= self.most,
        )


@dataclass(frozen=True)
class Figure:
    """The worst of the figures under `key`, or their mean."""

    name: str
    key: str
    most: float
    mean: bool = False

    @property
    def target(self) -> str:
        return "mean " * self.mean + f"{self.most:g}"

    def summary(self, outcomes: Sequence[Outcome]) -> tuple[str, bool]:
        values = [outcome.figures[self.key] for outcome in outcomes if self.key in outcome.figures]
        if not values:
            return "none", False
        worst, mean = np.max(values), np.mean(values)
        if self.mean:
            return f"mean {mean:.2f}, worst {worst:.1f}", bool(mean <= self.most)
        return f"worst {worst:.2g}", bool(worst <= self.most)
