"""The jobs of the command line, as Python calls.

A `scenario` is a file, a shipped name, or a dictionary shaped like the file. `settings` changes
any of its keys, as in `{"radio.snr_db": 10, "devices.count": 4}`. A class may stand wherever a
policy's name does. With no `out`, results go to a new folder under ./results. Notes on the scenario
come as warnings. Bad input raises `InputError` before anything starts, and a job that cannot finish
raises `RunError`.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testbed.core import identity
from testbed.core.errors import InputError, RunError, cause
from testbed.core.progress import Progress, current
from testbed.notebook.result import Result, open_result, public
from testbed.records import ledger
from testbed.records.folder import PathLike, fresh
from testbed.records.study import MARK
from testbed.scenario.files import loading
from testbed.scenario.files.classes import PolicyLike
from testbed.scenario.files.loading import Source
from testbed.tools.doctor import Finding, findings
from testbed.user_code.running import put_away

if TYPE_CHECKING:
    from testbed.agents.environment import Environment
    from testbed.notebook.sweep import Sweep

# Each job imports its own machinery: matplotlib, ZMQ and numba are slow, and few need all three.

_STARTERS = Path(__file__).with_name("tools") / "starters"


@contextmanager
def _job() -> Iterator[Progress]:
    try:
        if identity.is_edited():
            current.get().note(f"{identity.RESTART} to use them.")
        yield current.get()
    except OSError as error:
        raise RunError(cause(error)) from None
    finally:
        put_away()


def _settings(
    settings: Mapping[str, Any] | None, seed: int | None, slots: int | None
) -> dict[str, Any]:
    given = {key: value for key, value in (("seed", seed), ("slots", slots)) if value is not None}
    return {**(settings or {}), **given}


def _contest(
    policies: Sequence[PolicyLike], repetitions: int | None, ideal_radio: bool
) -> dict[str, Any]:
    given = {
        "contenders": policies or None,
        "repetitions": repetitions,
        "ideal_radio": ideal_radio or None,
    }
    return {f"simulator.{key}": value for key, value in given.items() if value is not None}


def _reported(result: Result, wanted: bool) -> Result:
    if wanted:
        from testbed.reporting.report import write_report

        write_report(result)
    return result


def run(
    scenario: Source,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    slots: int | None = None,
    settings: Mapping[str, Any] | None = None,
    report: bool = True,
    overwrite: bool = False,
    confirm_band: bool = False,
    watch: bool = False,
) -> Result:
    """Run the scenario over the radio, a process for each node.

    Args:
        scenario: A file, a shipped name, a result folder, or a dictionary shaped like the file.
        out: The result folder; by default a new one under ./results.
        seed: In place of the scenario's.
        slots: The run's length, in place of the scenario's.
        settings: Other keys to change, as `{"radio.snr_db": 10}`. A key's name ends in its unit.
        report: Whether to draw report.html.
        overwrite: Whether to replace a result that `out` holds.
        confirm_band: That you may use the band. USRPs transmit only with this.
        watch: Whether to serve a live page on 127.0.0.1 until this returns, and print its address.
    """
    from testbed.controller.run import run_on_radio

    with _job() as progress, ExitStack() as until_reported:

        def claimed(folder: Path) -> None:
            if watch:
                from testbed.watching.server import serving

                address = until_reported.enter_context(serving(folder))
                with suppress(OSError):  # a closed pipe must not end a run
                    print(f"Watch: {address}", flush=True)

        experiment = loading.load(scenario, _settings(settings, seed, slots))
        result = run_on_radio(experiment, out, overwrite, confirm_band, progress, claimed)
        return _reported(public(result), report)


def simulate(
    scenario: Source,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    slots: int | None = None,
    settings: Mapping[str, Any] | None = None,
    report: bool = True,
    overwrite: bool = False,
    repetitions: int | None = None,
    policies: Sequence[PolicyLike] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    trace: bool = False,
    ideal_radio: bool = False,
) -> Result:
    """Simulate many repetitions with no radio. An unfinished `out` is resumed.

    Args:
        scenario, out, seed, slots, settings, report, overwrite: As for `run`.
        repetitions: For each contender, in place of the scenario's.
        policies: The contenders, each as `"mctopm"`, `"mine.py:Mine,epsilon=0.1"`, a class, or
            `functools.partial(Mine, epsilon=0.1)`.
        jobs: How many worker processes; by default one for each core.
        scheduler: The address of a Dask scheduler to use instead.
        trace: Whether to write repetition 0 of the first contender as slots.csv.
        ideal_radio: Whether to go without the link model: only a collision then loses a frame.
    """
    from testbed.simulator.simulation import Simulation

    with _job() as progress:
        changes = _settings(settings, seed, slots) | _contest(policies, repetitions, ideal_radio)
        simulation = Simulation(
            loading.load(scenario, changes, contest=True), jobs, scheduler, trace
        )
        return _reported(open_result(simulation.run(out, overwrite, progress)), report)


def sweep(
    scenario: Source,
    vary: Mapping[str, Sequence[Any]],
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    slots: int | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    metric: str | None = None,
    policies: Sequence[PolicyLike] = (),
    repetitions: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    ideal_radio: bool = False,
    radio: bool = False,
    confirm_band: bool = False,
) -> "Sweep":
    """Try every combination in `vary`. An unfinished `out` is resumed.

    Args:
        vary: Each key's values, as `{"devices.count": [2, 4, 8]}`; 1,000 combinations at most.
        metric: The measure to plot; by default regret, where that ranks rightly.
        radio: Whether a point is `repetitions` radio runs (by default one) on consecutive seeds.
        scenario, out, seed, slots, settings, overwrite, confirm_band: As for `run`.
        policies, repetitions, jobs, scheduler, ideal_radio: As for `simulate`. Radio runs take
            turns unless `jobs` or `scheduler` is given.
    """
    from testbed.notebook.sweep import Sweep
    from testbed.studies import sweep as sweeping

    if radio and ideal_radio:
        raise InputError("--ideal-radio is not for --run. Remove one of the two.")
    way: sweeping.Simulated | sweeping.OnRadio = sweeping.Simulated(jobs, scheduler)
    if radio:
        seeds, repetitions = 1 if repetitions is None else repetitions, None
        way = sweeping.OnRadio(seeds, confirm_band, jobs, scheduler)
    changes = _settings(settings, seed, slots) | _contest(policies, repetitions, ideal_radio)
    with _job() as progress:
        done = sweeping.sweep(scenario, changes, vary, way, metric, out, overwrite, progress)
        return Sweep(**vars(done))


def open_sweep(folder: PathLike) -> "Sweep":
    """Read what `sweep` left in `folder`. This runs none of the user's code."""
    from testbed.notebook.sweep import Sweep
    from testbed.studies.sweep import reopen

    with _job() as progress:
        return Sweep(**vars(reopen(Path(folder).expanduser(), progress)))


def environment(
    scenario: Source,
    *,
    settings: Mapping[str, Any] | None = None,
    radio: bool = False,
    out: PathLike | None = None,
) -> "Environment":
    """Make a PettingZoo `ParallelEnv` whose agents take the place of the scenario's policies.

    Args:
        scenario, settings: As for `run`.
        radio: Whether to play on the loopback radio, a process for each node, or else simulate.
        out: A new folder, in which each episode leaves episode-N/slots.csv; by default none.
    """
    from testbed.agents.opening import open_environment

    with _job() as progress:
        return open_environment(scenario, settings or {}, radio, out, progress)


def paper(
    figures: Sequence[str | int] = (),
    *,
    out: PathLike | None = None,
    seed: int = 1,
    quick: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Path:
    """Reproduce the paper's experiments, and return the report's path.

    Args:
        figures: Their numbers or names, from `airbandit list`; by default all.
        quick: Whether to use few repetitions.
        out, seed, overwrite, jobs, scheduler: As for `simulate`.
    """
    from testbed.studies.paper.reproduce import reproduce

    with _job() as progress:
        return reproduce(figures, quick, seed, jobs, scheduler, out, overwrite, progress)


def report(*folders: PathLike, out: PathLike | None = None) -> Path:
    """Draw one result's report in its folder, or compare several. Return the page's path.

    Args:
        folders: Results of `run` or `simulate`.
        out: The folder for a comparison; by default a new one under ./results.
    """
    from testbed.reporting.report import write_comparison, write_report

    if not folders:
        raise InputError("there is nothing to report. Name a result folder.")
    for folder in folders:
        if Path(folder, MARK).exists():
            raise InputError(
                f"{folder} holds many results. To redraw it, give its command again with this "
                f"--out; or name folders under {Path(folder, 'points')}."
            )
    with _job() as progress:
        results = [open_result(folder) for folder in folders]
        if len(results) == 1 and out is None:
            return write_report(results[0])
        target = fresh("comparison") if out is None else Path(out).expanduser()
        if any((target / name).exists() for name in ("summary.json", MARK)):
            raise InputError(f"{target} holds a result with its own report. Give another --out.")
        target.mkdir(parents=True, exist_ok=True)
        ledger.refuse_foreign(target, ["report.html"])
        ledger.remove_files(target, "figures/")  # an earlier comparison may have had others
        return write_comparison(results, target, progress)


def new(path: PathLike = "scenario.toml") -> Path:
    """Write a commented scenario to start from or, for a `path` ending in .py, a policy."""
    target = Path(path).expanduser()
    target = target if target.suffix else target.with_name(f"{target.name}.toml")
    starter = _STARTERS / ("policy.py.txt" if target.suffix == ".py" else "scenario.toml")
    try:
        with target.open("xb") as file:
            file.write(starter.read_bytes())
    except FileExistsError:
        raise InputError(f"{target} exists. Give another name.") from None
    except OSError as error:
        raise InputError(cause(error)) from None
    return target


def shipped() -> dict[str, str]:
    """The shipped scenarios' names, and what each shows."""
    return {
        name: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for name, path in loading.shipped().items()
    }


def doctor(radios: str | None = None) -> list[Finding]:
    """Check the installation. Given `radios`, UHD's device arguments, also search for USRPs."""
    return list(findings(radios))
