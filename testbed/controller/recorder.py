"""Join the nodes' accounts into the rows of the record, and keep the result folder current."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from radio.arrays import Soft, as_samples
from radio.attempt import DEVICE_LOST, NOISE, NONE, UNKNOWN, Attempt, mark_collisions
from testbed.controller.faults import FaultWatch
from testbed.controller.fleet import Fleet, Listener
from testbed.core.progress import ChannelState, Progress
from testbed.players.state import Sample
from testbed.records import folder as folders
from testbed.records import ledger, waterfall
from testbed.records.iq import Recording
from testbed.records.live import LiveWriter
from testbed.records.slots import SlotWriter
from testbed.records.states import StateWriter
from testbed.records.summary import Status, Summary, write_summary
from testbed.scenario.experiment import Experiment
from testbed.scenario.names import GATEWAY, PRIMARY, device_name
from testbed.transport.inbox import Inbox
from testbed.transport.messages import (
    Account,
    Capture,
    Decoded,
    Done,
    Glimpse,
    Shown,
    SlotMessage,
    Truth,
)
from testbed.user_code.loader import short_name
from testbed.user_code.reads import unlisted_notes

_RESERVE, _RESERVE_BYTES = ".reserve", 1 << 16
_SUMMARY_EVERY_S = 1.0
_SIGMF_PARTS = ("sigmf-data", "sigmf-meta")


def join_accounts(slot: int, accounts: dict[str, SlotMessage], names: list[str]) -> list[Attempt]:
    """This is the one place where the truth meets what the devices did."""
    truth, heard = accounts[PRIMARY], accounts[GATEWAY]
    assert isinstance(truth, Truth) and isinstance(heard, Decoded)
    attempts = [
        own.attempt if isinstance(own, Account) else Attempt(slot, device, fault=DEVICE_LOST)
        for device, own in enumerate(map(accounts.get, names))
    ]
    mark_collisions(attempts)
    decoded, causes = {device for device, _ in heard.frames}, dict(heard.causes)
    # Another node's fault marks the whole slot, also where it misled no device.
    common = (heard.fault and f"gateway-{heard.fault}") or (
        truth.fault and f"primary-{truth.fault}"
    )
    for attempt in attempts:
        attempt.fault = attempt.fault or common
        if attempt.channel != NONE:
            attempt.free = truth.free[attempt.channel]
            attempt.decoded = attempt.device in decoded
            attempt.cause = causes.get(attempt.device) or _cause(attempt)
    return attempts


def _cause(attempt: Attempt) -> int:
    """Why an unslotted burst was not decoded. That is known only if nothing else was on the air."""
    if attempt.decoded or not (attempt.transmitted and attempt.start_ms):
        return 0
    return NOISE if attempt.free and not (attempt.collided or attempt.fault) else UNKNOWN


class Recorder(Listener):
    """Writes the nodes' reports into the result folder as a run goes."""

    nap_s = 0.05

    def __init__(
        self,
        experiment: Experiment,
        folder: Path,
        summary: Summary,
        fleet: Fleet,
        progress: Progress,
    ) -> None:
        self._experiment = experiment
        self._folder = folder
        self._summary = summary
        self._fleet = fleet
        self._progress = progress
        self.survives_devices = experiment.scenario.keep_going
        if progress.sets_the_pace:
            self.nap_s, self.patient = 0.0, True
        self._names = [device_name(d) for d in range(len(experiment.groups))]
        self._inbox: Inbox[SlotMessage] = Inbox(fleet.wire, fleet.reporters)
        self._faults = FaultWatch()
        self._busy = np.zeros(experiment.channels)
        self._last_channel: dict[int, int] = {}
        self._lost: dict[int, int] = {}
        self._waterfall: dict[int, Soft] = {}
        self._recordings: dict[str, Recording] = {}

        folders.begin(folder, experiment, summary)
        # Given back at the end, so that even a full disk has room for the summary.
        ledger.write_file(folder, _RESERVE, bytes(_RESERVE_BYTES))
        self._writer = SlotWriter(folder / "slots.csv")
        self._states = StateWriter(folder)
        self._live = LiveWriter(folder)
        self._shown: dict[int, dict[int, Sample]] = defaultdict(dict)
        self._started = self._summarized = time.perf_counter()

    @property
    def slots(self) -> int:
        return self._writer.written

    def hear(self, node: str, message: SlotMessage) -> None:
        if isinstance(message, Capture):
            self._keep(node, message)
        elif isinstance(message, Glimpse) and node == GATEWAY:
            rows = waterfall.live_rows(as_samples(message.excerpt), self._experiment.band)
            self._live.add(message.slot, rows, message.levels_db)
        elif isinstance(message, Shown) and node in self._names:
            self._shown[message.slot][self._names.index(node)] = message.sample
        elif isinstance(message, {PRIMARY: Truth, GATEWAY: Decoded}.get(node, Account)):
            self._inbox.put(node, message)
            self._advance()
        else:
            self._fleet.wire.bad_messages += 1

    def deciding(self, node: str, seconds: float) -> None:
        self._live.deciding(node, seconds)

    def lost(self, node: str, reason: str) -> None:
        self._live.deciding(node, 0)
        self._inbox.senders.remove(node)
        self._progress.note(note := f"Going on without {node}: {reason}")
        self._summary = replace(self._summary, notes=(*self._summary.notes, note))
        self._advance()

    def note_unlisted(self, replies: Iterable[Done]) -> None:
        """Keep the digests of the files that users' code read, and did not list."""
        unlisted = {path: held for reply in replies for path, held in reply.unlisted.items()}
        names = map(short_name, self._experiment.own_classes)
        notes = unlisted_notes(names, unlisted, self._experiment.listed_files)
        for note in notes:
            self._progress.note(note)
        notes[:0] = self._summary.notes
        self._summary = replace(self._summary, notes=tuple(notes), unlisted=unlisted)

    def _advance(self) -> None:
        while self._inbox.is_complete():
            slot, accounts = self._inbox.slot, self._inbox.take()
            rows = join_accounts(slot, accounts, self._names)
            self._writer.add(rows)
            for device, sample in sorted(self._shown.pop(slot, {}).items()):
                self._states.add(slot, device, sample)
            if warning := self._faults.add(rows):
                self._progress.note(warning)
            if isinstance(truth := accounts[PRIMARY], Truth):
                self._progress.slot(rows, truth.free)
                self._busy += np.logical_not(truth.free)
            for row in rows:
                if row.fault == DEVICE_LOST:
                    self._lost.setdefault(row.device, slot)
                    self._last_channel.pop(row.device, None)
                elif row.channel != NONE:
                    self._last_channel[row.device] = row.channel

    def _keep(self, node: str, capture: Capture) -> None:
        experiment, radio = self._experiment, self._experiment.scenario.radio
        samples = as_samples(capture.samples)
        if node == GATEWAY and capture.slot < waterfall.SLOTS:
            self._waterfall[capture.slot] = waterfall.spectrogram(samples, experiment.band.bins)
            if capture.slot == waterfall.SLOTS - 1:
                waterfall.write_waterfall(self._folder, self._waterfall)
        if node in radio.record_nodes and capture.slot in radio.record_slots:
            if node not in self._recordings:
                for part in _SIGMF_PARTS:
                    ledger.begin_file(self._folder, f"iq/{node}.{part}")
                self._recordings[node] = Recording(self._folder / "iq", node, experiment)
            self._recordings[node].add(capture.slot, samples, capture.marks)

    def tick(self) -> None:
        self._writer.flush()
        self._states.flush()
        if time.perf_counter() > self._summarized + _SUMMARY_EVERY_S:
            write_summary(self._folder, self._current(), sealed=False)
        users = sorted(self._last_channel.items())
        states = [
            ChannelState(
                busy / max(self._inbox.slot, 1), tuple(d for d, k in users if k == channel)
            )
            for channel, busy in enumerate(self._busy.tolist())
        ]
        self._progress.update(self._inbox.slot, states)

    def _current(self) -> Summary:
        self._summarized = time.perf_counter()
        return replace(
            self._summary,
            slots=self._writer.written,
            loop_seconds=self._summarized - self._started,
            bad_messages=self._fleet.bad_messages,
            lost_devices=self._lost,
        )

    def close(self, status: Status, reason: str) -> Summary:
        """Save all that can be saved, and return the summary as written."""
        with contextlib.suppress(OSError):
            self._writer.flush()
            self._states.flush()
        (self._folder / _RESERVE).unlink(missing_ok=True)
        self._writer.close()
        self._states.close()
        verdict = (*self._faults.verdict(), *self._states.problems)
        for note in verdict:
            self._progress.note(note)
        notes = (*self._summary.notes, *verdict)
        summary = replace(self._current(), status=status, reason=reason, notes=notes)
        write_summary(self._folder, summary)
        return summary

    def save_samples(self) -> None:
        if self._waterfall:
            waterfall.write_waterfall(self._folder, self._waterfall)
        for node, recording in self._recordings.items():
            recording.close()
            for part in _SIGMF_PARTS:
                ledger.seal(self._folder, f"iq/{node}.{part}")
