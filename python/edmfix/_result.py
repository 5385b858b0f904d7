"""What `correct` returns: the findings, with the ways to show and to apply them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from edmfix._findings import Findings, Status, Trace

if TYPE_CHECKING:
    import os

    from numpy.typing import NDArray

# Pickled results look for all three in this module.
__all__ = ["Result", "Status", "Trace"]


class Result(Findings):
    """The verdict on a table. Indices are 0-based, and values are in the input's unit."""

    def apply(self, distances: Any) -> Any:
        """A copy of `distances`, in the same type and layout, with `errors` corrected.

        Good entries keep their bits.
        """
        from edmfix._fixing import apply

        return apply.apply(self, distances)

    def complete(self, distances: Any) -> NDArray[np.float64]:
        """The corrected table as a square array, with every gap that the data determines filled.

        A gap at a point that the data does not fix stays NaN.
        """
        from edmfix._fixing import complete

        return complete.complete(self, distances)

    def plot(self, distances: Any = None, **options: Any) -> Any:
        """A Matplotlib figure of the points and wrong distances, beside a map of the residuals."""
        from edmfix._views import plot

        return plot.plot(self, distances, **options)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """The report as one interactive page that needs no network; also written to `path`."""
        from edmfix._views import page

        text = page.page(self)
        if path is not None:
            page.save(text, path)
        return text

    def __repr__(self) -> str:
        from edmfix._views import report

        return report.summary(self)

    def _repr_html_(self) -> str:
        from edmfix._views import page

        return page.for_notebook(self)

    def __getstate__(self) -> dict[str, Any]:
        # A pickled result carries the verdict, not the table.
        return {**self.__dict__, "_input": None, "_with_statistics": None}
