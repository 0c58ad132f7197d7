"""A sweep, for a Python caller."""

from typing import TYPE_CHECKING

from testbed.notebook import frames
from testbed.reporting.glance import glance_at_sweep
from testbed.studies import sweep as stored

if TYPE_CHECKING:
    from pandas import DataFrame


class Sweep(stored.Sweep):
    """A scenario at every combination of some values. A notebook shows its plot and its points.

    Attributes:
        folder: Where it is stored. Each folder under its points/ is a result.
        metric: The measure that is plotted.
        points: Each has `settings`, `label`, and in `final` each measure by repetition or seed.
    """

    def __repr__(self) -> str:
        return f"Sweep(folder={self.folder!r}, metric={self.metric!r})"

    def table(self) -> "DataFrame":
        """A pandas table of the measures, with a row for each point, contender and repetition."""
        return frames.of_points(self.points)

    def _repr_html_(self) -> str:
        return glance_at_sweep(self.points, self.metric, self.folder)
