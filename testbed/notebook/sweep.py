"""A sweep, for a Python caller."""

from typing import TYPE_CHECKING

from testbed.notebook import frames
from testbed.reporting.glance import glance_at_sweep
from testbed.studies import sweep as stored

if TYPE_CHECKING:
    from pandas import DataFrame


class Sweep(stored.StoredSweep):
    """The results of a scenario at every combination of some values.

    `sweep` and `open_sweep` return one. A notebook shows its plot and its points.

    Attributes:
        folder: The path at which it is stored. Each folder under its points/ is a result.
        metric: The name of the measure that is plotted.
        points: A list with an entry for each combination and contender. An entry has the varied
            `settings`, the contender's `label`, and `final`, which is as in `Outcome`.
    """

    def __repr__(self) -> str:
        return f"Sweep(folder={self.folder!r}, metric={self.metric!r})"

    def table(self) -> "DataFrame":
        """Return a pandas table with a row for each combination, contender and repetition.

        Its columns are the varied keys, `label`, `repetition` and the measures.
        """
        return frames.of_points(self.points)

    def _repr_html_(self) -> str:
        return glance_at_sweep(self.points, self.metric, self.folder)
