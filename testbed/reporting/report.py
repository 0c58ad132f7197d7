"""The report of one result, or the comparison of several."""

import csv
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from testbed.analysis.bounds import LowerBounds, lower_bounds
from testbed.analysis.estimates import can_pool
from testbed.analysis.measures import OVER_TIME
from testbed.analysis.outcome import Outcome
from testbed.core.progress import Progress
from testbed.core.text import counted
from testbed.records.radios import read_radios
from testbed.records.result import StoredResult
from testbed.records.summary import group_names, read_summary
from testbed.records.waterfall import read_waterfall
from testbed.reporting import curves, slot_plots, tables
from testbed.reporting.bench import LINK_COLUMNS, radios_table
from testbed.reporting.losses import loss_sections
from testbed.reporting.opening import by_folder, definitions, of_several, opening
from testbed.reporting.page import Page, Section, write_page
from testbed.reporting.radio_errors import radio_sections
from testbed.reporting.settings import differences, unusual_in
from testbed.reporting.sheet import Plot
from testbed.reporting.state_plots import state_sections
from testbed.reporting.traffic import traffic_sections
from testbed.reporting.wording import TITLES, TextTable, by_source, describe
from testbed.scenario.experiment import Experiment

_BOUNDS_TEXT = (
    " The lower bounds hold only as the number of slots grows without end, so a curve may lie "
    "below them; Besson and Kaufmann's does not bind policies that signal through collisions."
)


def warnings_on(result: StoredResult) -> Iterator[str]:
    summary, scenario = result.summary, result.experiment.scenario
    if summary.status != "complete":
        extent = f"{summary.slots:,} of {scenario.slots:,} slots"
        if summary.command == "simulate":
            done = min((outcome.repetitions for outcome in result.contenders), default=0)
            extent = f"{done:,} of {scenario.simulator.repetitions:,} repetitions"
        yield f"Partial result ({summary.status}): {extent}. Cause: {summary.reason}"
    for device, slot in summary.lost_devices.items():
        yield f"Device {device} was lost, and is absent from slot {slot:,}."
    if summary.bad_messages:
        yield f"{counted(summary.bad_messages, 'malformed, stale or duplicate message')} dropped."
    if any(not can_pool(outcome.final, "energy_uj") for outcome in result.contenders):
        yield (
            "An earlier airbandit stored this without its sums. The traffic tables show means of "
            "each repetition's ratio, which mislead when deliveries are few, and fairness leaves "
            "out silence. Simulate this folder again to mend both."
        )


def bounds_of(experiments: Sequence[Experiment]) -> LowerBounds | None:
    """The bounds, if all experiments are one problem of the paper's kind."""
    problems = set()
    for experiment in experiments:
        channels, devices = experiment.scenario.channels, len(experiment.groups)
        steady = all(g.join == 0 and g.leave is None for g in experiment.scenario.devices)
        steady = steady and not (channels.changes or experiment.bursty or experiment.has_outages)
        if not steady or channels.occupant or not isinstance(channels.availability, tuple):
            return None
        problems.add((channels.availability, devices))
    return lower_bounds(*problems.pop()) if len(problems) == 1 else None


def _panels(name: str, outcomes: list[Outcome], measures: Sequence[str]) -> Plot:
    draw = partial(curves.panels, outcomes=outcomes, measures=measures)
    return Plot(name, draw, curves.panels_height(len(measures)))


def _success_section(outcomes: list[Outcome], lead: str) -> Section:
    plot = Plot("success", partial(curves.success_rate, outcomes=outcomes, lead=lead))
    return Section(f"{'Delivery' if lead == 'delivery_ratio' else 'Success'} over time", "", plot)


def _traffic_sections(
    results: Sequence[StoredResult], outcomes: list[Outcome]
) -> Iterator[Section]:
    names = [group_names(r.experiment.scenario) for r in results for _ in r.contenders]
    yield from traffic_sections(outcomes, names)
    yield from loss_sections(outcomes, names)


def _leading_sections(
    results: Sequence[StoredResult], outcomes: list[Outcome]
) -> Iterator[Section]:
    pooling = "Counts are means and ratios are pooled; ± and bands are 95% confidence intervals. "
    lead = tables.lead(results)
    successes = "decoded packets" if lead == "delivery_ratio" else "ACKs"
    collisions = "each device in each shared slot"
    if any(result.experiment.unslotted for result in results):
        collisions = "each burst that overlapped another, even if it was decoded"
    yield Section(
        "Results",
        (pooling if any(outcome.repetitions > 1 for outcome in outcomes) else "")
        + f"Collisions count {collisions}. Fairness is Jain's index of the "
        f"devices' {successes} per chance to send, within a run.",
        table=tables.headline(results, outcomes),
    )
    if lead in OVER_TIME:
        yield from _traffic_sections(results, outcomes)
        yield _success_section(outcomes, lead)
    if lead == "ack_regret":
        yield Section(
            TITLES[lead],
            "It ranks policies by what they got through, which plain regret may not do here.",
            _panels("ack-regret", outcomes, [lead]),
        )
    if _has_regret(outcomes):
        bounds = bounds_of([result.experiment for result in results])
        yield Section(
            "Regret",
            "The successes expected of the best channels, less those expected of the choices that "
            "met no collision. It levels off once the devices have learned."
            + (_BOUNDS_TEXT if bounds and bounds.besson_kaufmann else ""),
            Plot(
                "regret",
                partial(curves.regret, outcomes=outcomes, bounds=bounds),
                2 * curves.PANEL_INCHES,
            ),
        )


def _has_regret(outcomes: list[Outcome]) -> bool:
    return any("regret" in outcome.final for outcome in outcomes)


def _further_sections(
    results: Sequence[StoredResult], outcomes: list[Outcome]
) -> Iterator[Section]:
    lead, has_regret = tables.lead(results), _has_regret(outcomes)
    if has_regret:
        terms = ("term_a", "term_b", "term_c")
        yield Section(
            "Where the regret comes from",
            "The three terms of the paper's Lemma 3, which sum to the regret. Term (b) falls when "
            "devices share a best channel, so it can be negative.",
            _panels("terms", outcomes, terms),
        )
    if any(outcome.repetitions > 1 for outcome in outcomes):
        draw = partial(curves.histograms, outcomes=outcomes, measure=lead)
        height = curves.histograms_height(len(outcomes))
        yield Section(
            "How repetitions differ",
            "Each panel has its own scale.",
            Plot("histograms", draw, height),
        )
    counts = [*(["bad_selections"] if has_regret else []), "collisions", "switches"]
    yield Section(
        "Collisions and switches",
        "Totals so far."
        + (" A bad selection is one outside the best channels." if has_regret else ""),
        _panels("collisions", outcomes, counts),
    )
    if lead not in OVER_TIME:
        yield _success_section(outcomes, lead)
    yield Section(
        "Fairness",
        "A device has a chance to send when it is awake with a packet, even if it stays silent.",
        Plot("fairness", partial(curves.fairness, outcomes=outcomes, lead=lead), 2.0),
    )
    if lead not in OVER_TIME:
        yield from _traffic_sections(results, outcomes)
    experiment = next(result.experiment for result in results if result.contenders)
    if len(outcomes) == 1 and len(experiment.groups) <= tables.MOST_DEVICE_ROWS:
        scenario = experiment.scenario
        groups = zip(group_names(scenario), scenario.devices, strict=True)
        own = [name for name, group in groups for _ in range(group.count)]
        yield Section("Traffic by device", table=tables.devices(outcomes[0], own))


def _slot_sections(result: StoredResult) -> Iterator[Section]:
    slots, experiment = result.slots, result.experiment
    if slots is None or not len(slots):
        return
    whose = " Repetition 0 of the first contender." if result.summary.command == "simulate" else ""
    availability = experiment.schedule(0).at(np.arange(len(slots))).mean(axis=0)
    mean = " Availability is its mean over the run." if experiment.scenario.channels.changes else ""
    if experiment.scenario.channels.occupant:  # of which the record has only the chosen channels
        availability[:], mean = np.nan, ""
    yield Section(
        "Each device's channel",
        "A long stay bears its channel's number. White is where it chose none." + mean + whose,
        Plot(
            "channels",
            partial(slot_plots.channels_over_time, slots=slots, availability=availability),
        ),
    )
    yield Section(
        "Estimated availability"
        if np.isnan(availability[0])
        else "True and estimated availability",
        "What each device saw of each channel; small marks rest on under ten tries." + whose,
        Plot("availability", partial(slot_plots.estimates, slots=slots, availability=availability)),
    )
    if slots.power_db.any() or slots.spreading_factor.max() > 0:
        groups = experiment.scenario.devices
        yield Section(
            "Spreading factors and powers",
            "Of the bursts that each group sent." + whose,
            table=tables.choices(
                slots, group_names(experiment.scenario), [g.count for g in groups]
            ),
        )
    yield from state_sections(result.states, experiment.channels, whose)
    if spectra := read_waterfall(result.folder):
        draw = partial(slot_plots.waterfall, spectra=spectra, band=experiment.band, slots=slots)
        yield Section(
            "On the air",
            "The samples that the gateway received in the first slots' burst windows. Broad blocks "
            "are primary users; labels name the devices that sent a burst, or count them, as 4×.",
            Plot("waterfall", draw, 4.6),
        )
    yield from radio_sections(result, slots, whose)
    if (links := result.folder / "links.csv").exists():
        rows = csv.DictReader(links.read_text(encoding="utf-8-sig").splitlines())
        text = f"Measured before the first slot. {LINK_COLUMNS}"
        yield Section("Link check", text, table=tables.links(rows))
    if radios := read_radios(result.folder):
        yield Section("Radios", table=radios_table(radios))


def scenario_text(folder: Path) -> str:
    """A result's scenario.toml, under the versions that ran it."""
    versions = ", ".join(map(" ".join, read_summary(folder).versions.items()))
    scenario = (folder / "scenario.toml").read_text(encoding="utf-8", errors="replace")
    return f"# {versions}\n\n{scenario}"


def write_report(result: StoredResult) -> Path:
    sections = list(_slot_sections(result))
    if outcomes := result.contenders:
        sections[:0] = _leading_sections([result], outcomes)
        sections += _further_sections([result], outcomes)
    page = Page(
        result.summary.name,
        describe(result),
        sections,
        list(warnings_on(result)),
        result.summary.notes,
        scenario_text(result.folder),
        unusual_in([result]),
        opening=opening(result),
    )
    return write_page(page, result.folder)


def write_comparison(results: Sequence[StoredResult], folder: Path, progress: Progress) -> Path:
    names, outcomes = by_folder(results)
    named = list(zip(names, results, strict=True))
    rows = [[name, result.summary.name, describe(result)] for name, result in named]
    sections = [Section("Compared", table=TextTable(["Folder", "Scenario", "Outline"], rows, 3))]
    if len(results) > 1:
        sections.append(_differences_section(names, results))
    if outcomes:
        sections += [*_leading_sections(results, outcomes), *_further_sections(results, outcomes)]
    warnings = by_source([(name, list(warnings_on(result))) for name, result in named])
    if len({result.summary.slots for result in results}) > 1:
        lengths = "; ".join(f"{name}: {counted(r.summary.slots, 'slot')}" for name, r in named)
        warnings.insert(
            0,
            f"The totals cover different lengths ({lengths}), so regret, ACKs, collisions and "
            "switches cannot be compared. Read the curves at one slot, or run again with the "
            "same --slots.",
        )
        progress.note(warnings[0])
    notes = by_source([(name, result.summary.notes) for name, result in named])
    subtitle = counted(len(results), "result")
    page = Page(
        "Comparison",
        subtitle,
        sections,
        warnings,
        notes,
        settings=unusual_in(results),
        opening=of_several(results, outcomes) + definitions(results),
    )
    return write_page(page, folder)


def _differences_section(names: Sequence[str], results: Sequence[StoredResult]) -> Section:
    title = "Settings that differ"
    if not (rows := differences(results)):
        return Section(title, "None: the scenarios and their input files are the same.")
    has_lists = any("; " in "".join(row) for row in rows)
    text = "Semicolons part the values of groups." if has_lists else ""
    return Section(title, text, table=TextTable(["Key", *names], rows, len(names) + 1))
