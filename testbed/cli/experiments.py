"""The commands that produce results."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import testbed
from testbed.cli import options as o
from testbed.cli.display import print_table, say, say_parts, say_prose, show_progress

if TYPE_CHECKING:
    from testbed.records.result import StoredResult


def _summarize(result: "StoredResult", no_report: bool, drawn: bool = False) -> None:
    from testbed.reporting import tables
    from testbed.reporting.opening import opening
    from testbed.reporting.settings import unusual_in
    from testbed.reporting.wording import describe

    summary = result.summary
    about = f"{summary.name}: {describe(result)}".split(" · ")
    say_parts([*about, *unusual_in([result]), f"took {summary.loop_seconds:.1f} s"])
    table = tables.headline([result], result.contenders)
    print_table([table.header, *table.rows])
    say_prose(opening(result))
    if summary.bad_messages:
        say(f"Bad messages dropped: {summary.bad_messages:,}")
    if no_report:
        say(f"Results: {result.folder}")
    else:
        say(f"Report: {result.folder / 'report.html' if drawn else testbed.report(result.folder)}")


def run(
    scenario: o.ScenarioName,
    out: o.Out = None,
    seed: o.Seed = None,
    slots: o.Slots = None,
    settings: o.Settings = None,
    no_report: o.NoReport = False,
    overwrite: o.Overwrite = False,
    keep_going: Annotated[
        bool, Option("--keep-going", help="Go on without a device that dies.")
    ] = False,
    confirm_band: o.ConfirmBand = False,
    watch: Annotated[
        bool, Option("--watch", help="Serve a live page, and print its address.")
    ] = False,
    port: o.Port = 0,
    pace: Annotated[
        float | None, Option(metavar="N", help="Hold loopback to N slots a second, 0.1 to 1,000.")
    ] = None,
) -> None:
    """Run a scenario over the radio, a process for each node."""
    show_progress()
    changes = o.changes(settings, slots) | ({"keep_going": True} if keep_going else {})
    result = testbed.run(
        scenario,
        out=out,
        seed=seed,
        settings=changes,
        report=watch and not no_report,  # while the page can still be given it
        overwrite=overwrite,
        confirm_band=confirm_band,
        watch=watch,
        port=port,
        pace=pace,
    )
    _summarize(result, no_report, drawn=watch)


def watch(
    folder: Annotated[Path, Argument(metavar="DIR", help="The result folder of the run.")],
    port: o.Port = 0,
) -> None:
    """Serve a live page of a run in progress, until Ctrl-C."""
    import contextlib
    import signal

    from testbed.watching.server import serving
    from testbed.watching.status import require_in_progress

    require_in_progress(folder := folder.expanduser())
    with serving(folder, port) as address, contextlib.suppress(KeyboardInterrupt):
        say(f"Watch: {address}\nCtrl-C stops watching, and leaves the run alone.")
        while True:
            signal.pause()


def simulate(
    scenario: o.ScenarioName,
    out: o.Out = None,
    seed: o.Seed = None,
    slots: o.Slots = None,
    settings: o.Settings = None,
    no_report: o.NoReport = False,
    overwrite: o.Overwrite = False,
    repetitions: o.Repetitions = None,
    policies: o.Policies = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    trace: Annotated[bool, Option("--trace", help="Write repetition 0's slots.csv.")] = False,
    ideal_radio: o.IdealRadio = False,
) -> None:
    """Simulate many repetitions with no radio. An unfinished --out resumes."""
    show_progress()
    result = testbed.simulate(
        scenario,
        out=out,
        seed=seed,
        settings=o.changes(settings, slots),
        report=False,
        overwrite=overwrite,
        repetitions=repetitions,
        policies=policies or (),
        jobs=jobs,
        scheduler=scheduler,
        trace=trace,
        ideal_radio=ideal_radio,
    )
    _summarize(result, no_report)


def sweep(
    scenario: o.ScenarioName,
    vary: Annotated[
        list[str], Option(metavar="KEY=A,B,...", help="A key and its values. Repeat it for more.")
    ],
    metric: Annotated[
        str | None, Option(metavar="NAME", help="What to plot; regret, where it ranks rightly.")
    ] = None,
    radio: Annotated[
        bool, Option("--run/--simulate", help="Over the radio, --repetitions counts seeds.")
    ] = False,
    out: o.Out = None,
    seed: o.Seed = None,
    slots: o.Slots = None,
    settings: o.Settings = None,
    overwrite: o.Overwrite = False,
    repetitions: o.Repetitions = None,
    policies: o.Policies = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    ideal_radio: o.IdealRadio = False,
    confirm_band: o.ConfirmBand = False,
) -> None:
    """Vary scenario keys, and plot a metric. An unfinished --out resumes."""
    from testbed.reporting.points import sweep_opening
    from testbed.reporting.sweep import sweep_table
    from testbed.scenario.spelling.overrides import parse_variations

    show_progress()
    done = testbed.sweep(
        scenario,
        parse_variations(vary),
        out=out,
        seed=seed,
        settings=o.changes(settings, slots),
        overwrite=overwrite,
        metric=metric,
        policies=policies or (),
        repetitions=repetitions,
        jobs=jobs,
        scheduler=scheduler,
        ideal_radio=ideal_radio,
        radio=radio,
        confirm_band=confirm_band,
    )
    table = sweep_table(done.points, done.metric)
    print_table([table.header, *table.rows], table.text_columns)
    say_prose(sweep_opening(done.points, done.metric, done.folder))
    say(f"Report: {done.folder / 'report.html'}")


def compare(
    scenarios: Annotated[
        list[str] | None,
        Argument(
            metavar="[SCENARIO]...",
            help="By default a clean, a noisy, a capturing, a changing and a crowded one.",
        ),
    ] = None,
    seeds: Annotated[
        int | None,
        Option(metavar="N", min=1, max=1000, help="Runs where the radio is needed; by default 3."),
    ] = None,
    out: o.Out = None,
    slots: o.Slots = None,
    settings: o.Settings = None,
    overwrite: o.Overwrite = False,
    repetitions: o.Repetitions = None,
    policies: o.Policies = None,
    jobs: o.Jobs = None,
    confirm_band: o.ConfirmBand = False,
) -> None:
    """Rank all policies, or those named, in several scenarios. An unfinished --out resumes."""
    from testbed.reporting.ranking import meanings

    show_progress()
    done = testbed.compare(
        scenarios or (),
        out=out,
        settings=o.changes(settings, slots),
        overwrite=overwrite,
        policies=policies or (),
        repetitions=repetitions,
        seeds=seeds,
        jobs=jobs,
        confirm_band=confirm_band,
    )
    for ranking in done.rankings:
        say(f"{ranking.scenario}: {ranking.method()}")
        table = ranking.table()
        print_table([table.header, *table.rows], table.text_columns)
        say_prose(ranking.remarks())
    say_prose(meanings(done.rankings))
    say(f"Report: {done.folder / 'report.html'}")


def paper(
    figures: Annotated[
        list[str] | None,
        Argument(
            metavar="[FIGURE]...", help="Numbers or names from `airbandit list`; by default all."
        ),
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Use few repetitions.")] = False,
    out: o.Out = None,
    seed: Annotated[int, Option(metavar="N")] = 1,
    overwrite: o.Overwrite = False,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Reproduce the paper's experiments. An unfinished --out resumes."""
    show_progress()
    path = testbed.paper(
        figures or (),
        out=out,
        seed=seed,
        quick=quick,
        overwrite=overwrite,
        jobs=jobs,
        scheduler=scheduler,
    )
    say(f"Report: {path}")


def report(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Result folders.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Where a comparison goes.")] = None,
) -> None:
    """Draw a result's report again, or compare several results."""
    from testbed.reporting.opening import by_folder, of_several, opening

    show_progress()
    path = testbed.report(*folders, out=out)
    first, *others = results = list(map(testbed.open_result, folders))
    say_prose(of_several(results, by_folder(results)[1]) if others else opening(first))
    say(f"Report: {path}")
