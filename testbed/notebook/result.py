"""A run or a simulation, for a Python caller."""

from typing import TYPE_CHECKING, Any, Literal

import msgspec

from testbed.notebook import frames
from testbed.records import result as stored
from testbed.records.folder import PathLike
from testbed.scenario.files import paths
from testbed.scenario.spelling.convert import to_toml

if TYPE_CHECKING:
    from pandas import DataFrame


class Result(stored.Result):
    """A run or a simulation, whole or partial. A notebook shows its main table and plot.

    Attributes:
        folder: Where it is stored.
        summary: The fields of summary.json, as attributes.
        contenders: An `Outcome` for each.
        slots: The columns of slots.csv, if there is one, as arrays of slots × devices.
    """

    @property
    def scenario(self) -> dict[str, Any]:
        """Every setting, as a new dictionary that `run`, `simulate` and `sweep` accept."""
        folder = self.experiment.folder
        whole = paths.with_paths(self.experiment.scenario, lambda p: str(paths.locate(folder, p)))
        return msgspec.toml.decode(to_toml(whole), type=dict[str, Any])

    def table(
        self, name: Literal["repetitions", "curves", "groups", "devices", "slots"] = "repetitions"
    ) -> "DataFrame":
        """A pandas table with the columns of the CSV file of this name."""
        return frames.of_result(self, name)

    def _repr_html_(self) -> str:
        from testbed.reporting.glance import glance_at_result

        return glance_at_result(self)


def public(result: stored.Result) -> Result:
    return Result(**vars(result))


def open_result(folder: PathLike) -> Result:
    """Read what `run` or `simulate` left in `folder`. This runs none of the user's code."""
    return public(stored.open_result(folder))
