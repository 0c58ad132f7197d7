"""From one radio's figures to what is wrong with its bench, and the lines to paste."""

import math

from msgspec.structs import replace

from radio.air import Tuning
from radio.plan import AMPLITUDE, primary_density
from radio.survey import FalseAlarms, RadioSurvey
from testbed.controller import gains
from testbed.nodes.mixer import burst_scale
from testbed.scenario.experiment import Experiment
from testbed.scenario.model import MAX_LOOP_DELAY
from testbed.scenario.names import PRIMARY

_LEAST_TURNAROUND_MS = 5
_EACH_SHARER_MS = 2
"""Nodes on one radio take turns on the host, and their bursts pass through a further process."""
_UNHEARD_STEP_DB = 20
_CLOSE_LEAKAGE_DB = -10.0
_ALL_LEAKAGE_DB = -3.0
"""Above this, the cable brings less than what passes it by."""
_SAFE_AND_AGAIN = f"{gains.LEAST_ATTENUATION} at least. Then check again."


def _too_many(row: FalseAlarms) -> bool:
    expected = row.rate * row.windows
    return row.alarms > 1.5 * expected + 4 * math.sqrt(expected) + 1


def _safe_lead_ms(survey: RadioSurvey) -> float | None:
    """The shortest from which on no burst was late."""
    safe = None
    for row in survey.lateness:
        safe = None if row.late else safe or row.lead_ms
    return safe


def _leaks(survey: RadioSurvey) -> bool:
    return survey.leakage_heard and (survey.leakage_db or 0) > _CLOSE_LEAKAGE_DB


def problems(experiment: Experiment, survey: RadioSurvey) -> list[str]:
    advice = []
    if survey.tone_dbfs is None:
        advice.append(
            "The radio does not hear itself. Check the cable from TX/RX through the attenuator to "
            f"RX2, and the subdev. If both are right, raise tx_gain_db by {_UNHEARD_STEP_DB}, and "
            f"keep {gains.LEAST_ATTENUATION} of attenuation at least."
        )
    elif survey.clips:
        advice.append("The receiver clips at its lowest gain. Add 20 dB of attenuation.")
    elif survey.loop_delay_samples is None:
        advice.append(
            f"No loop delay of up to {MAX_LOOP_DELAY} samples was found. Give the radio the gains "
            "below, and check again."
        )
    bearable_hz = experiment.phy.pull_in * experiment.band.spacing_hz / 2
    if abs(survey.frequency_error_hz or 0) > bearable_hz:
        advice.append(
            f"The radio sends over {bearable_hz:,.0f} Hz from where it listens. Try another "
            "usrp.frequency_hz, or a wider radio.spacing_hz."
        )
    if _safe_lead_ms(survey) is None:
        advice.append("Bursts are late at every lead. Unload the host, or use fewer channels.")
    if any(map(_too_many, survey.false_alarms)):
        advice.append(
            "Noise alone gives more false alarms than it should, so something else is in the "
            "band. Tighten the connectors, or try another usrp.frequency_hz."
        )
    if _leaks(survey) and (survey.leakage_db or 0) > _ALL_LEAKAGE_DB:
        advice.append(
            "Taking the cable off changed little or nothing. First check that the cable is sound, "
            "that it joins TX/RX to RX2 on the side in use, and that it was off. If so, use less "
            f"attenuation, but {_SAFE_AND_AGAIN}"
        )
    elif _leaks(survey):
        advice.append(
            "Much of the signal arrives with the cable off, so the attenuator does not set the "
            f"level. Use less attenuation, but {_SAFE_AND_AGAIN}"
        )
    return advice


def _tx_step_db(experiment: Experiment, nodes: list[str], snr_db: float) -> float:
    """Given the SNR of a burst that is sent alone."""
    aim_db = gains.aim_db(experiment)
    if nodes == [PRIMARY]:
        weaker_db = 10 * math.log10(AMPLITUDE**2 / primary_density(experiment.channels))
        return aim_db + experiment.scenario.radio.primary_db + weaker_db - snr_db
    if len(nodes) == 1:
        return aim_db - snr_db
    needs = [
        gains.least_db(experiment, device) + experiment.groups[device].path_loss_db
        for device in gains.devices_among(experiment, nodes)
    ]
    return max([aim_db, *needs]) - snr_db - 20 * math.log10(burst_scale(experiment, nodes))


def _wanted_step_db(experiment: Experiment, nodes: list[str], survey: RadioSurvey) -> float | None:
    """Of the transmit gain. None unless the tone came through the cable."""
    snr_db, radio = survey.snr_db(experiment.band.bins), survey.radio
    if snr_db is None or _leaks(survey):
        return None
    assert radio and survey.rx_gain_db is not None
    # The gain may have been lowered for a tone that clipped, which will now be weaker.
    snr_db += radio.input_noise_db(survey.rx_gain_db) - radio.input_noise_db(radio.enough_gain_db)
    return _tx_step_db(experiment, nodes, snr_db)


def attenuation(
    experiment: Experiment, nodes: list[str], tuning: Tuning, survey: RadioSurvey
) -> tuple[list[str], list[str]]:
    """Return advice if no transmit gain suits the path, and notes if its loss is suspect."""
    step_db = _wanted_step_db(experiment, nodes, survey)
    if step_db is None or survey.clips:
        return [], []
    assert survey.radio
    wanted_db = tuning.tx_gain_db + step_db
    if wanted_db < -gains.SPARE_DB:
        return [
            "The signal is too strong even at the least transmit gain. Is the attenuator in? Add "
            f"about {-wanted_db:.0f} dB of attenuation, and have {_SAFE_AND_AGAIN}"
        ], []
    short_db = wanted_db - survey.radio.most_tx_gain_db
    if short_db > gains.aim_db(experiment) - experiment.phy.safe_snr_db():
        return [
            f"The signal is {short_db:.0f} dB too weak even at the most transmit gain. Check the "
            f"cable, or use less attenuation, but {_SAFE_AND_AGAIN}"
        ], []
    if step_db < -gains.LARGE_STEP_DB:
        return [], [
            f"The signal is {-step_db:.0f} dB stronger than it needs to be. Is the attenuator in? "
            f"With under {gains.LEAST_ATTENUATION} between the ports, a high tx_gain_db can "
            "damage the receiver."
        ]
    return [], []


def _timed(
    experiment: Experiment, turnaround_ms: float | None, slot_ms: float | None
) -> tuple[float, float]:
    """The turnaround and the slot that these keys would give."""
    radio = replace(experiment.scenario.radio, turnaround_ms=turnaround_ms, slot_ms=slot_ms)
    slot = replace(experiment, scenario=replace(experiment.scenario, radio=radio)).slot
    milliseconds = experiment.band.milliseconds
    return milliseconds(slot.turnaround_ticks), milliseconds(slot.ticks)


def _timing_lines(experiment: Experiment, lead_ms: float) -> list[str]:
    """Twice the lead, since a hundred bursts do not show the rarer stalls."""
    backend = experiment.backend
    period_ms = experiment.band.milliseconds(experiment.slot.ticks) * experiment.unslotted or None
    handling_ms = _timed(experiment, None, period_ms)[0] - backend.turnaround_ms
    sharers = max(map(len, backend.carriers.values()), default=0)
    least_ms = max(2 * lead_ms + _EACH_SHARER_MS * sharers, _LEAST_TURNAROUND_MS)
    turnaround_ms, slot_ms = _timed(experiment, math.ceil(least_ms + handling_ms), period_ms)
    return ["[radio]", f"turnaround_ms = {turnaround_ms:g}", f"slot_ms = {slot_ms:g}"]


def paste_lines(
    experiment: Experiment, nodes: list[str], tuning: Tuning, survey: RadioSurvey
) -> list[str]:
    assert survey.radio and survey.rx_gain_db is not None and survey.noise_dbfs is not None
    radio, rx_db, settings = survey.radio, survey.rx_gain_db, []
    if survey.tone_dbfs is not None:
        rx_db = radio.enough_gain_db
    if (step_db := _wanted_step_db(experiment, nodes, survey)) is not None:
        settings.append(gains.tx_gain_line(tuning.tx_gain_db, step_db, radio))
    settings.append(f"rx_gain_db = {rx_db:g}")
    if survey.loop_delay_samples is not None:
        settings.append(f"loop_delay_samples = {max(round(survey.loop_delay_samples), 0)}")
    lead_ms = _safe_lead_ms(survey)
    timing = _timing_lines(experiment, lead_ms) if lead_ms else []
    return [gains.HEADING, *timing, *gains.table_lines(experiment, nodes, settings)]
