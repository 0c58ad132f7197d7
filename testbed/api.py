"""The jobs of the command line, as Python calls.

A `scenario` is a file, a shipped name, or a dictionary shaped like the file. `settings` changes
any of its keys, as in `{"radio.snr_db": 10, "devices.count": 4}`. A class may stand wherever a
policy's name does. With no `out`, results go to a new folder under ./results. Notes on the scenario
come as warnings. Bad input raises `InputError` before anything starts, and a job that cannot finish
raises `RunError`.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testbed.core import identity
from testbed.core.errors import (
    AirbanditError,
    InputError,
    RunError,
    cause,
    refuse_unless,
    with_arguments,
)
from testbed.core.progress import Progress, Warnings, current
from testbed.notebook.result import Result, open_result, public
from testbed.records import ledger, lock
from testbed.records.folder import PathLike, take
from testbed.records.study import MARK
from testbed.scenario.files import loading
from testbed.scenario.files.classes import PolicyLike, listed
from testbed.scenario.files.loading import Source
from testbed.tools.doctor import Finding, findings
from testbed.user_code.running import put_away

if TYPE_CHECKING:
    from testbed.agents.environment import Environment
    from testbed.notebook.comparison import Comparison
    from testbed.notebook.sweep import Sweep

# Each job imports its own machinery: matplotlib, ZMQ and numba are slow, and few need all three.


@contextmanager
def job() -> Iterator[Progress]:
    """Surrounds each command: it keeps folders locked, and turns OS errors into `RunError`."""
    try:
        if identity.is_edited():
            current.get().note(f"{identity.RESTART} to use them.")
        with lock.job():
            yield current.get()
    except AirbanditError as error:
        if isinstance(current.get(), Warnings):  # the caller is Python, and has no flags
            error.args = (with_arguments(str(error)),)
        raise
    except OSError as error:
        raise RunError(cause(error)) from None
    finally:
        put_away()


def _path(given: PathLike, remedy: str = "Give one as text.") -> Path:
    is_path = isinstance(given, str | os.PathLike)
    refuse_unless(is_path, f"this {type(given).__name__} is not a file's name. {remedy}")
    return Path(given).expanduser()


def _settings(
    settings: Mapping[str, Any] | None, seed: int | None = None, slots: int | None = None
) -> dict[str, Any]:
    refuse_unless(
        not settings or hasattr(settings, "keys"),
        'settings is not a dictionary. Give one, as {"radio.snr_db": 10}.',
    )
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
    port: int = 0,
    pace: float | None = None,
) -> Result:
    """Play a scenario once over the radio, with a process for each node, and return its `Result`.

    Args:
        scenario: A scenario file, a shipped name, a result folder, or a dictionary with the keys of
            a scenario file.
        out: The result folder. By default it is a new one under ./results.
        seed: The seed of every random draw, in place of the scenario's.
        slots: The number of slots to play, in place of the scenario's.
        settings: Keys of the scenario to change, as `{"radio.snr_db": 10}`. A key's name ends in
            its unit.
        report: Whether to draw report.html.
        overwrite: Whether to replace a result that `out` already holds.
        confirm_band: True to confirm that you may transmit in the band. USRPs do not transmit
            without it.
        watch: Whether to serve a live page on 127.0.0.1 during the run, and print its address.
        port: The port of that page. By default it is any that is free.
        pace: The most slots to play in a second, from 0.1 to 1,000. It is for loopback alone, and
            changes no slot.
    """
    from testbed.controller.run import run_on_radio

    with job() as progress, ExitStack() as until_reported:
        refuse_unless(watch or not port, "--port is for the live page. Add --watch, or remove it.")
        if watch:
            from testbed.watching import server

            if port:
                server.require_free(port)  # before a result folder is made

        def claimed(folder: Path) -> None:
            if watch:
                address = until_reported.enter_context(server.serving(folder, port))
                with suppress(OSError):  # a closed pipe must not end a run
                    print(f"Watch: {address}", flush=True)

        experiment = loading.load(scenario, _settings(settings, seed, slots))
        result = run_on_radio(experiment, out, overwrite, confirm_band, progress, claimed, pace)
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
    """Play a scenario many times with no radio, and return a `Result`.

    If `out` holds an unfinished simulation of the same scenario, that is resumed.

    Args:
        scenario, out, seed, settings, report, overwrite: As for `run`.
        slots: The number of slots in each repetition, in place of the scenario's.
        repetitions: The number of repetitions for each contender, in place of the scenario's.
        policies: The contenders to compare. Each is a name such as `"mctopm"` or
            `"mine.py:Mine,epsilon=0.1"`, a class, or `functools.partial(Mine, epsilon=0.1)`.
        jobs: The number of worker processes. By default there is one for each core.
        scheduler: The address of a Dask scheduler, whose workers are then used instead.
        trace: Whether to record the first contender's first repetition, as slots.csv.
        ideal_radio: Whether to go without the link model, so that signal strength has no effect.
    """
    from testbed.simulator.simulation import Simulation

    with job() as progress:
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
    """Try a scenario with every combination of some values, and return a `Sweep`.

    If `out` holds an unfinished sweep with the same settings, that is resumed.

    Args:
        scenario, out, seed, slots, settings, overwrite, confirm_band: As for `run`.
        vary: The values to try for each key, as `{"devices.count": [2, 4, 8]}`. They may make up to
            1,000 combinations.
        metric: The name of the measure to plot. By default it is regret, or a better measure where
            regret would mislead.
        policies, ideal_radio: As for `simulate`.
        repetitions: As for `simulate`. With `radio`, it is the number of runs for each combination,
            on consecutive seeds, and the default is one.
        jobs, scheduler: As for `simulate`. With `radio`, runs go one at a time unless you give one
            of these.
        radio: Whether to play over the radio, and not in the simulator.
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
    with job() as progress:
        done = sweeping.sweep(scenario, changes, vary, way, metric, out, overwrite, progress)
        return Sweep(**vars(done))


def open_sweep(folder: PathLike) -> "Sweep":
    """Read a stored sweep, and return it as a `Sweep`. This runs none of the policies' code.

    An unfinished sweep opens with the points that were finished.

    Args:
        folder: The folder that `sweep` wrote.
    """
    from testbed.notebook.sweep import Sweep
    from testbed.studies.sweep import reopen

    with job() as progress:
        return Sweep(**vars(reopen(Path(folder).expanduser(), progress)))


def compare(
    scenarios: Source | Sequence[Source] = (),
    *,
    out: PathLike | None = None,
    slots: int | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    policies: Sequence[PolicyLike] = (),
    repetitions: int | None = None,
    seeds: int | None = None,
    jobs: int | None = None,
    confirm_band: bool = False,
) -> "Comparison":
    """Rank policies in one scenario or several, and return a `Comparison`.

    Each policy gets the least feedback that it needs. If `out` holds an unfinished comparison with
    the same settings, that is resumed.

    Args:
        scenarios: One scenario as for `run`, or a list of them. By default they are a clean, a
            noisy, a capturing, a changing and a crowded one.
        out, slots, settings, overwrite, confirm_band: As for `run`.
        policies: As for `simulate`. By default all the built-in policies take part.
        repetitions, jobs: As for `simulate`.
        seeds: The number of runs for each policy, from 1 to 1,000, in a scenario that needs the
            radio. The default is 3.
    """
    from testbed.notebook.comparison import Comparison
    from testbed.studies import comparison
    from testbed.studies.sweep import MAX_POINTS, OnRadio, Simulated

    with job() as progress:
        refuse_unless(
            seeds is None or (isinstance(seeds, int) and 1 <= seeds <= MAX_POINTS),
            f"--seeds is {seeds!r}. Give a whole number from 1 to {MAX_POINTS:,}.",
        )
        changes = _settings(settings, slots=slots) | _contest((), repetitions, False)
        ways = Simulated(jobs, None), OnRadio(seeds or 3, confirm_band)
        rankings, path = comparison.compare(
            listed(scenarios), listed(policies), changes, *ways, out, overwrite, progress
        )
        for option, given, radio in ("--seeds", seeds, True), ("--repetitions", repetitions, False):
            if given and not any(ranking.on_radio == radio for ranking in rankings):
                progress.note(f"No scenario here uses {option}.")
        return Comparison(
            path.parent, [each._replace(points=each.best_first()) for each in rankings]
        )


def environment(
    scenario: Source,
    *,
    settings: Mapping[str, Any] | None = None,
    radio: bool = False,
    out: PathLike | None = None,
    observation: str = "dict",
    history: int | None = None,
    may_sense: bool = False,
) -> "Environment":
    """Return a PettingZoo `ParallelEnv` whose agents take the place of the scenario's policies.

    Args:
        scenario, settings: As for `run`.
        radio: Whether to play on the loopback radio, and not in the simulator.
        out: A new folder, in which each episode writes episode-N/slots.csv. By default nothing is
            written.
        observation: `"dict"` for the last slot and the action mask, or `"flat"` for the vector of a
            `History`, which is what most libraries for reinforcement learning need.
        history: With `"flat"`, the number of observations in the vector. The default is 4.
        may_sense: Whether the action space also has an action to sense each channel without
            sending.
    """
    from testbed.agents.opening import open_environment

    with job() as progress:
        return open_environment(
            scenario, settings or {}, radio, out, observation, history, may_sense, progress
        )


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
    """Reproduce the experiments of "Multi-Player Bandits Revisited", and return the report's path.

    Args:
        figures: The numbers or names of the figures, as `airbandit list` shows them. By default all
            are made.
        seed: The seed of every random draw.
        quick: Whether to use few repetitions.
        out, overwrite, jobs, scheduler: As for `simulate`.
    """
    from testbed.studies.paper.reproduce import reproduce

    with job() as progress:
        return reproduce(figures, quick, seed, jobs, scheduler, out, overwrite, progress)


def report(*folders: PathLike, out: PathLike | None = None) -> Path:
    """Draw one result's report again, or compare several results. Return the report's path.

    Args:
        folders: Folders that `run` or `simulate` wrote.
        out: The folder for the report. By default a single result's report goes into its own
            folder, and a comparison into a new one under ./results.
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
    with job() as progress:
        if len(folders) == 1 and out is None:
            if (own := Path(folders[0]).expanduser()).is_dir():
                lock.take(own)
            return write_report(open_result(own))
        results = [open_result(folder) for folder in folders]
        target = take(out, "comparison")
        if any((target / name).exists() for name in ("summary.json", MARK)):
            raise InputError(f"{target} holds a result with its own report. Give another --out.")
        ledger.refuse_foreign(target, ["report.html"])
        ledger.remove_files(target, "figures/")  # an earlier comparison may have had others
        return write_comparison(results, target, progress)


def new(
    path: PathLike = "scenario.toml", *, occupant: bool = False, from_: str | None = None
) -> Path:
    """Write a commented scenario, policy or occupant to start from, and return its path.

    Args:
        path: The file to write, which must not exist. A name that ends in .py gets a policy, and
            any other gets a scenario. A name with no suffix gets .toml added.
        occupant: Whether the .py file gets an occupant, and not a policy.
        from_: The name of a shipped scenario to copy, with its comments. If it replays a trace,
            that is copied beside it.
    """
    from testbed.tools.new import write_starter

    with job():
        return write_starter(_path(path), occupant, from_)


def check_policy(policy: PolicyLike) -> list[str]:
    """Try your policy against the interface, and return a sentence for each check that it passed.

    For a class of yours, the last sentence says whether the simulator can compile it. The first
    check that fails raises `InputError` if the policy does not load, and `RunError` otherwise.

    Args:
        policy: A name such as `"mine.py:Mine,epsilon=0.1"`, a class, or
            `functools.partial(Mine, epsilon=0.1)`.
    """
    from testbed.tools.check_policy import check_policy as check

    with job():
        return list(check(policy))


def decode(
    recording: PathLike,
    *,
    format: str | None = None,
    rate: float | str | None = None,
    frequency: float | str | None = None,
    settings: Mapping[str, Any] | None = None,
    pcap: PathLike | None = None,
    overwrite: bool = False,
) -> list[Any]:
    """Decode the packets in a recording, and return a list with a named tuple for each.

    The fields are the columns that `airbandit decode` prints, so `pandas.DataFrame(packets)` gives
    its table. Our recordings describe themselves, and others are taken to hold LoRa.

    Args:
        recording: A SigMF, WAV or raw file, or `"-"` for standard input.
        format: How the samples are stored, if the name does not say: `"cu8"`, `"cs8"`, `"cs16"`,
            `"cf32"` or `"wav"`.
        rate: The samples a second, as `2e6` or `"2M"`, if the file does not say.
        frequency: The recording's centre in hertz, if the file does not say.
        settings: What the recording holds, as `{"lora.bandwidth_hz": 250e3}`.
        pcap: A file to which the LoRa packets are also written, for Wireshark.
        overwrite: Whether to replace that file if it exists.
    """
    from testbed.tools import decode as decoding

    with job():
        return decoding.decode(
            _path(recording, 'Save samples with .astype("complex64").tofile("air.cf32").'),
            _settings(settings),
            format=format,
            rate=rate,
            frequency=frequency,
            pcap=None if pcap is None else _path(pcap),
            overwrite=overwrite,
        ).rows


def shipped() -> dict[str, str]:
    """Return a dictionary from the name of each shipped scenario to a line that describes it."""
    return {
        name: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for name, path in loading.shipped().items()
    }


def doctor(radios: str | None = None) -> list[Finding]:
    """Check the installation, and return a list of findings.

    Each finding has a `subject`, says whether that is `ok`, and gives a `detail` or a remedy. Its
    `required` is false for a part that you can do without.

    Args:
        radios: UHD's device arguments, such as `"type=b200"`, to search for USRPs as well. `""`
            searches for any. A search broadcasts on your networks, so by default there is none.
    """
    return list(findings(radios))
