"""A ranking of policies, for a Python caller."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from testbed.notebook import frames
from testbed.reporting.glance import glance_at_ranking
from testbed.reporting.ranking import Standings

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Comparison:
    """How some policies rank in some scenarios.

    `compare` returns one. A notebook shows its tables.

    Attributes:
        folder: The path at which it is stored, with its report.html. Each folder under its points/
            is a result.
        rankings: A list with an entry for each scenario. An entry has the name of the `scenario`,
            the `measure` that it ranks by, and `points`, which are as in `Sweep`, best first. Its
            `refusals` say why any policy was left out.
    """

    folder: Path
    rankings: list[Standings]

    def __repr__(self) -> str:
        return f"Comparison(folder={self.folder!r})"

    def table(self) -> "DataFrame":
        """Return a pandas table with a row for each scenario, contender and repetition.

        Its columns are `scenario`, `feedback`, `label`, `repetition` and the measures.
        """
        return frames.of_points([point for ranking in self.rankings for point in ranking.points])

    def _repr_html_(self) -> str:
        return "".join(glance_at_ranking(ranking, self.folder) for ranking in self.rankings)
