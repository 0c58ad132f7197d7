"""Lay a slot out, from the scenario's keys and what its backend needs."""

import dataclasses
import math

from radio.acks import MOST_ENTRIES, ack_payload_bytes
from radio.airtime import ACK_BYTES, COMMAND_BYTES, ReceiveWindow
from radio.frame import BEACON_PAYLOAD_BYTES
from radio.phy import Phy
from radio.plan import GUARD_TICKS, Band, Slot
from testbed.scenario.backends.backend import Backend
from testbed.scenario.model import AckWindow

_BURSTS_IN_A_PERIOD = 10
"""Unless the scenario gives its length."""
_LEAST_HANDLING_SHARE = 0.2
"""Of a long span: what a host needs to search it, whatever the physical layer."""


def _parts(backend: Backend, band: Band, phy: Phy, burst: int, handling_ms: int) -> Slot:
    radio = backend.scenario.radio
    return Slot(
        band.ticks(radio.slot_ms or 0),
        radio.sensing_samples,
        band.ticks(radio.turnaround_ms or backend.turnaround_ms + handling_ms),
        burst,
        phy.burst_ticks(BEACON_PAYLOAD_BYTES),
        _ack_ticks(backend, phy),
        _ack_entries(backend, phy),
    )


def _ack_entries(backend: Backend, phy: Phy) -> int:
    if backend.scenario.radio.access == "slotted":
        return phy.most_decoded
    return min(sum(group.count for group in backend.scenario.devices), MOST_ENTRIES)


def _ack_ticks(backend: Backend, phy: Phy) -> int:
    on_air = backend.scenario.radio.ack == "air"
    return phy.burst_ticks(ack_payload_bytes(_ack_entries(backend, phy))) if on_air else 0


def _least_ms(backend: Backend, band: Band, parts: Slot, handling_ms: int) -> float:
    least_ms = band.milliseconds(parts.air_ticks) + backend.ack_wait_ms + handling_ms
    if backend.real_time:  # room for a beacon, so that the sync does not change the slot
        return max(least_ms, band.milliseconds(parts.beacon.end))
    return least_ms


def _rounded_up(band: Band, milliseconds: float) -> int:
    return band.ticks(10 * math.ceil(milliseconds / 10))


def slot(backend: Backend, band: Band, phy: Phy, burst: int) -> Slot:
    """Lay out a slot for slotted access. `burst` is the longest burst, in ticks."""
    handling = round(phy.handling_share * max(burst, _ack_ticks(backend, phy)))
    handling_ms = math.ceil(band.milliseconds(handling)) if backend.real_time else 0
    parts = _parts(backend, band, phy, burst, handling_ms)
    least = _rounded_up(band, _least_ms(backend, band, parts, handling_ms))
    return dataclasses.replace(parts, ticks=parts.ticks or least)


def period(backend: Backend, band: Band, phy: Phy, burst: int) -> Slot:
    """Lay out a period for unslotted access. Bursts get the time that hosts and ACKs leave."""
    ticks = band.ticks(backend.scenario.radio.slot_ms or 0)
    ticks = ticks or _rounded_up(band, _BURSTS_IN_A_PERIOD * band.milliseconds(burst))
    share = max(phy.handling_share, _LEAST_HANDLING_SHARE) if backend.real_time else 0
    handling_ms = math.ceil(band.milliseconds(share * ticks / 2))
    empty = _parts(backend, band, phy, 0, handling_ms)
    if not backend.real_time:
        empty = dataclasses.replace(empty, lead_ticks=2 * GUARD_TICKS)
    span = ticks - band.ticks(_least_ms(backend, band, empty, handling_ms))
    return dataclasses.replace(empty, ticks=ticks, burst_ticks=span)


def receive_window(
    keys: AckWindow, band: Band, phy: Phy, uplinks: tuple[int, ...]
) -> ReceiveWindow:
    """Work out a window's times, for uplinks at these spreading factors."""
    factors = [
        keys.spreading_factor or max(uplink, min(uplinks)) or None
        for uplink in range(max(uplinks) + 1)
    ]
    return ReceiveWindow(
        1e3 * keys.delay_s,
        keys.duty_cycle,
        [band.milliseconds(phy.search_ticks(factor)) for factor in factors],
        [band.milliseconds(phy.downlink_ticks(ACK_BYTES, factor)) for factor in factors],
        [band.milliseconds(phy.downlink_ticks(COMMAND_BYTES, factor)) for factor in factors],
    )
