"""A lab's two checks from start to end, and the folder that keeps each, however it ends."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from flowgraphs.locate import diagnose, gnuradio_version
from radio.air import RadioError, Tuning
from radio.facts import RadioFacts
from radio.survey import RadioSurvey
from testbed.controller import radio_advice
from testbed.controller.approval import approved
from testbed.controller.gains import gain_lines
from testbed.controller.links import CheckedLink, advice_lines
from testbed.controller.run import link_check
from testbed.core.errors import Interrupted, RunError, blaming, refuse_unless, suggest
from testbed.core.interrupts import deferred_interrupts, interruptible
from testbed.core.progress import Progress
from testbed.records import folder as folders
from testbed.records import ledger, lock
from testbed.records.radios import write_radios
from testbed.records.summary import versions
from testbed.records.tables import write_csv
from testbed.reporting import bench, tables
from testbed.reporting.wording import TextTable
from testbed.scenario.experiment import Experiment
from testbed.scenario.model import MAX_LOOP_DELAY
from testbed.scenario.names import radio_nodes

_CABLE_OFF = (
    "To measure leakage, take the cable off RX2, and leave the attenuator on TX/RX. Is it off?"
)


@dataclass
class BenchVerdict:
    """What a check found. It is filled in step by step, so a failure loses nothing."""

    command: str
    praise: str
    """What is said if there is no advice."""
    tables: dict[str, TextTable] = field(default_factory=dict)
    advice: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    paste: list[str] = field(default_factory=list)
    radios: dict[str, RadioFacts] = field(default_factory=dict)
    links: list[CheckedLink] = field(default_factory=list)
    survey: RadioSurvey | None = None


@contextlib.contextmanager
def _kept(
    experiment: Experiment, verdict: BenchVerdict, out: Path | None, overwrite: bool
) -> Iterator[None]:
    if out is None:
        refuse_unless(not overwrite, "--overwrite: there is no folder. Give --out too.")
        yield
        return
    with lock.job():
        folder = folders.claim(out, experiment, overwrite)
        folders.begin(folder, experiment, None)
        try:
            yield
        except (RunError, Interrupted) as error:
            _store(experiment, verdict, folder, str(error))
            raise type(error)(f"{error}\nReport: {folder / 'report.html'}") from None
        _store(experiment, verdict, folder, "")


def _store(experiment: Experiment, verdict: BenchVerdict, folder: Path, failure: str) -> None:
    used = versions() | ({} if diagnose() else {"gnuradio": gnuradio_version()})
    figures = msgspec.to_builtins(verdict.survey)
    if verdict.survey:
        del figures["radio"]  # which radios.json holds
        figures["lateness"] = [row._asdict() for row in verdict.survey.lateness]
        figures["false_alarms"] = [row._asdict() for row in verdict.survey.false_alarms]
    content = {
        "command": verdict.command,
        "status": "failed" if failure else "advice" if verdict.advice else "good",
        "reason": failure,
        "versions": used,
        "advice": verdict.advice,
        "notes": verdict.notes,
        "paste": verdict.paste,
        "figures": figures,
    }
    data = msgspec.json.format(msgspec.json.encode(content)) + b"\n"
    ledger.write_file(folder, "check.json", data)
    write_radios(folder, verdict.radios)
    if verdict.links:
        write_csv(folder / "links.csv", CheckedLink._fields, verdict.links)
    bench.write_check_report(
        folder,
        f"{verdict.command}: {experiment.scenario.name}",
        verdict.praise,
        [failure] if failure else verdict.advice,
        verdict.notes,
        verdict.tables,
        verdict.paste,
        verdict.radios,
        used,
    )


def judge_links(
    experiment: Experiment, out: Path | None, overwrite: bool, confirmed: bool, progress: Progress
) -> BenchVerdict:
    experiment, at = approved(experiment, confirmed, progress)
    verdict = BenchVerdict("check-links", "Every link is good.")
    with _kept(experiment, verdict, out, overwrite):
        check = link_check(experiment, at, progress, verdict.radios)
        verdict.links = check.links
        verdict.tables = {"Links": tables.links(link._asdict() for link in check.links)}
        verdict.advice = advice_lines(experiment, check)
        verdict.paste = gain_lines(experiment, check)
    return verdict


def _radio_of(experiment: Experiment, node: str) -> tuple[str, list[str], Tuning]:
    """The node that opens it, those that use it, and how it is set up."""
    backend, names = experiment.backend, radio_nodes(experiment.scenario)
    refuse_unless(
        backend.radiates,
        'radio.backend: check-radio measures a USRP. Give "usrp", or use `airbandit check-links`.',
    )
    refuse_unless(node in names, f"--node: there is no node {node!r}. {suggest(node, names)}")
    owner, nodes = next(radio for radio in backend.radios.items() if node in radio[1])
    refuse_unless(
        not (backend.host(owner) or experiment.scenario.node(node).manual),
        f"nodes.{node}: check-radio opens the radio on this host. Run it on the radio's host, with "
        "a copy of the scenario in which that node has no `host` and is not `manual`.",
    )
    tuning = backend.tuning(owner)
    assert tuning
    refuse_unless(
        tuning.rx_antenna != "TX/RX",
        "rx_antenna: in check-radio the radio must hear itself, and it cannot listen on TX/RX "
        'while it sends there. Give "RX2", and cable that port.',
    )
    return owner, nodes, tuning


def _survey(
    experiment: Experiment, tuning: Tuning, survey: RadioSurvey, progress: Progress
) -> None:
    if problem := diagnose():
        raise RunError(problem)
    from flowgraphs.usrp.surveyor import Surveyor

    samples = experiment.slot.sensing_samples
    radio = Surveyor(tuning, experiment.band, samples, MAX_LOOP_DELAY, survey)
    steps = (
        radio.measure_noise,
        radio.measure_tone,
        radio.measure_delay,
        radio.measure_lateness,
        radio.measure_false_alarms,
    )
    with contextlib.closing(radio):
        progress.start("check-radio", "measurements", len(steps))
        try:
            for done, step in enumerate(steps, 1):
                step()
                progress.update(done)
        finally:
            progress.stop()
        if survey.tone_dbfs is not None and progress.confirm(_CABLE_OFF):
            radio.measure_leakage()
            progress.note("Put the cable back on RX2.")


def judge_radio(
    experiment: Experiment,
    node: str,
    out: Path | None,
    overwrite: bool,
    confirmed: bool,
    progress: Progress,
) -> BenchVerdict:
    with blaming(experiment.origin):
        owner, nodes, tuning = _radio_of(experiment, node)
    experiment, _ = approved(experiment, confirmed, progress)
    survey = RadioSurvey()
    verdict = BenchVerdict("check-radio", "The radio is good.", survey=survey)
    with _kept(experiment, verdict, out, overwrite):
        try:
            with deferred_interrupts() as check, interruptible(check):
                _survey(experiment, tuning, survey, progress)
        except RadioError as error:
            raise RunError(f"{owner}: {error}") from None
        finally:
            verdict.radios = {owner: survey.radio} if survey.radio else {}
            verdict.tables = bench.survey_tables(survey, tuning.tx_gain_db, experiment.band.bins)
        advice, verdict.notes = radio_advice.attenuation(experiment, nodes, tuning, survey)
        verdict.advice = [*advice, *radio_advice.problems(experiment, survey)]
        verdict.paste = radio_advice.paste_lines(experiment, nodes, tuning, survey)
        if survey.leakage_db is None and survey.tone_dbfs is not None:
            verdict.notes.append(
                "Leakage was not measured. For that, run this in a terminal, and take the cable "
                "off when it asks."
            )
    return verdict
