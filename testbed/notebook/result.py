"""A run or a simulation, for a Python caller."""

from typing import TYPE_CHECKING, Any, Literal

from testbed.notebook import frames
from testbed.records import result as stored
from testbed.records.folder import PathLike
from testbed.scenario.files import derived, paths

if TYPE_CHECKING:
    from pandas import DataFrame


class Result(stored.StoredResult):
    """The result of a run or a simulation, whether or not that finished.

    A notebook shows its main table and plot.

    Attributes:
        folder: The path at which it is stored.
        summary: The fields of summary.json, as attributes, such as `summary.status`.
        scenario: Every setting, as a new dictionary that you can change and run.
        contenders: A list with an `Outcome` for each contender. A run has one.
        slots: The columns of slots.csv, bursts.csv and fates.csv as attributes, or None with no
            slots.csv. Each is an array of slots × devices, with −1 for an empty whole number.
        states: What the policies' `state()` returned, by name. Each entry has the `slots` and the
            `devices` that were sampled, and `values`, an array of slots × devices × items.
    """

    @property
    def scenario(self) -> dict[str, Any]:
        """Every setting, as a new dictionary that `run`, `simulate` and `sweep` accept."""
        folder = self.experiment.folder
        whole = paths.with_paths(self.experiment.scenario, lambda p: str(paths.locate(folder, p)))
        return derived.marked(whole, self.experiment.written)

    def table(
        self, name: Literal["repetitions", "curves", "groups", "devices", "slots"] = "repetitions"
    ) -> "DataFrame":
        """Return a pandas table with the columns of one of the result's CSV files.

        The table of slots has a row for each `slot` and `device`. Its flags are booleans, and an
        empty cell is `NA`. The other tables name the contender in the column `label`. For each
        contender, they have a row for each `repetition`, each `repetition` and `group`, each
        `device`, or each number of `slots` along the curves. The curves have two columns for each
        measure, which end in `_mean` and `_sd`.

        Args:
            name: `"repetitions"`, `"groups"`, `"devices"`, `"curves"` or `"slots"`.
        """
        return frames.of_result(self, name)

    def _repr_html_(self) -> str:
        from testbed.reporting.glance import glance_at_result

        return glance_at_result(self)


def public(result: stored.StoredResult) -> Result:
    return Result(**vars(result))


def open_result(folder: PathLike) -> Result:
    """Read a stored result, and return it as a `Result`. This runs none of the policies' code.

    Args:
        folder: The folder that `run` or `simulate` wrote.
    """
    return public(stored.open_result(folder))
