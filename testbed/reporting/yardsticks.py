"""Say how well one contender did, against what its scenario allows."""

import math
from collections.abc import Iterator

import numpy as np

from testbed.analysis.estimates import summarize
from testbed.analysis.measures import LOSSES, RATIOS
from testbed.analysis.outcome import Outcome, of_group
from testbed.records.result import StoredResult
from testbed.records.summary import group_names
from testbed.reporting.radio_errors import detection
from testbed.reporting.wording import number
from testbed.scenario.experiment import Experiment
from testbed.scenario.rules.cautions import losses, why_regret_misleads

_MOST_DRAWS = 1000
"""Repetitions whose random availabilities are drawn again."""
_CAUSES = {
    "lost_noise": "noise",
    "lost_collision": "collisions",
    "lost_primary": "primary users",
    "lost_no_demodulator": "a lack of demodulators",
    "lost_gateway_sending": "the gateway's own sending",
}


def standing(result: StoredResult, outcome: Outcome, lead: str, who: str = "The devices") -> str:
    """A few sentences, of which the first is the result."""
    experiment, final = result.experiment, outcome.final
    if not final["attempts"].any():
        return f"{who} made no attempt to send."
    if "ack_regret" in final and lead != "delivery_ratio":
        judge = _against_best_channels
    elif bursts_share_channels(experiment):
        judge = _with_no_yardstick
    else:
        judge = _against_scheduler
    return " ".join(judge(result, outcome, lead, who))


def bursts_share_channels(experiment: Experiment) -> bool:
    chooses = any(group.choose_among for group in experiment.scenario.devices)
    return chooses or experiment.unslotted or not experiment.phy.is_plain


def _why_beatable(result: StoredResult) -> str | None:
    """The yardsticks know only availabilities, and allow a free channel one frame in a slot."""
    experiment = result.experiment
    if experiment.replay or experiment.bursty:
        return "a policy can follow the primary users' comings and goings"
    on_radio = result.summary.command == "run"
    has_signals = on_radio or experiment.has_link_model
    if why_regret_misleads(experiment, on_radio) or (has_signals and _overrides(experiment)):
        return "some frames here get through a collision or a busy channel"
    return None


def _overrides(experiment: Experiment) -> bool:
    """Whether a device may send on a busy channel, and be stronger than the primary user."""
    radio, is_deaf = experiment.scenario.radio, experiment.scenario.feedback == "ack"
    return any(
        radio.primary_db + group.path_loss_db < 0
        and (is_deaf or detection(experiment, group.primary_loss_db) < 0.999)
        for group in experiment.scenario.devices
    )


def _why_above(got: float, allowed: float, repetitions: int) -> Iterator[str]:
    if got > allowed + _luck(allowed, repetitions):
        yield "They passed it because frames got through on busy channels or in collisions."
    elif got > 1.0005 * allowed:
        yield "That is an average, so luck can take a result above it."


def _luck(successes: float, repetitions: int) -> float:
    """Three standard errors, at least, of the mean of a count of independent successes."""
    return 3 * math.sqrt(successes / repetitions)


def _against_best_channels(
    result: StoredResult, outcome: Outcome, lead: str, who: str
) -> Iterator[str]:
    experiment, final = result.experiment, outcome.final
    acks, attempts = float(final["acks"].mean()), float(final["attempts"].mean())
    if (best := round(acks + float(final["ack_regret"].mean()), 4)) <= 0:
        yield f"{who} got {number('acks', acks)} ACKs, on channels that were never free."
        return
    got, amount = f"had a success rate of {acks / attempts:.3f}", f"{best / attempts:.3f}"
    if np.any(final.get("silences", 1)):  # which would flatter the rate
        got, amount = f"got {acks:,.0f} ACKs", f"{best:,.0f}"
    how = "each sat alone on one of the best channels from the start"
    if experiment.has_outages:
        how = "the channels were assigned in the way that suits the links best"
    elif experiment.scenario.channels.changes:
        how = "each sat alone on one of the best channels, and moved the moment those changed"
    name = "yardstick" if (beatable := _why_beatable(result)) else "best possible"
    yield f"{who} {got}, which is {acks / best:.1%} of the {name}."
    yield f"The {name} is {amount}: what devices would average if {how}."
    chosen = best - float(final["regret"].mean())
    if beatable:
        yield f"It is no ceiling, since {beatable}."
        if losses(experiment, result.summary.command == "run"):
            yield "Nor does it allow for lost frames, lost ACKs or sensing errors."
    elif acks < chosen - _luck(best, outcome.repetitions):
        yield (
            f"Their choices of channel cost {1 - chosen / best:.1%} of it, and the radio's errors "
            f"cost {(chosen - acks) / best:.1%}."
        )
    else:
        yield from _why_above(acks, best, outcome.repetitions)


def scheduled(experiment: Experiment, repetition: int, slots: int, attempts: float) -> float:
    """The successes to expect if the attempts fill the best channels' slots first, one to each."""
    schedule = experiment.schedule(repetition)
    lengths = np.diff(schedule.starts.clip(max=slots), append=slots).repeat(experiment.channels)
    order = np.argsort(-schedule.availability, axis=None)
    filled = np.diff(lengths[order].cumsum().clip(max=attempts), prepend=0)
    return float(filled @ schedule.availability.ravel()[order])


def _at_random(experiment: Experiment, outcome: Outcome, slots: int, free: float) -> float:
    """The success rate if each device made its attempts in random slots, on random channels."""
    attempts = outcome.devices["attempts"]
    elsewhere = (1 - attempts / slots / experiment.channels).clip(1e-12)
    return free * float(np.average(elsewhere.prod() / elsewhere, weights=attempts))


def _against_scheduler(
    result: StoredResult, outcome: Outcome, lead: str, who: str
) -> Iterator[str]:
    experiment, final, slots = result.experiment, outcome.final, result.summary.slots
    scenario, attempts = experiment.scenario, float(final["attempts"].mean())
    is_drawn = scenario.channels.availability == "uniform"
    draws = range(min(outcome.repetitions, _MOST_DRAWS) if is_drawn else 1)
    best = float(np.mean([scheduled(experiment, r, slots, attempts) for r in draws]))
    successes = float(final["acks"].mean())
    got = f"{who} had a success rate of {successes / attempts:.3f}"
    if lead == "delivery_ratio":
        successes = float(final.get("decoded", final["acks"]).mean())
        yield _delivered(outcome, who)
        got = f"The gateway decoded {successes / attempts:.3f} of the attempts"
    if best <= 0:
        yield f"{got}, on channels that were never free."
        return
    beatable, occupant = _why_beatable(result), scenario.channels.occupant
    is_lossy = experiment.has_outages or losses(experiment, result.summary.command == "run")
    name = "yardstick" if beatable or occupant else "ceiling"
    yield f"{got}, which is {successes / best:.1%} of the {name}."
    yield (
        f"The {name} is {best / attempts:.3f}: what a central scheduler would average with as many "
        f"attempts, on the best channels, with no collision{' and no occupant' * bool(occupant)}."
    )
    if occupant:
        yield "The best possible against an occupant is not known."
    elif is_lossy:
        yield "It does not allow for lost frames, lost ACKs or sensing errors."
    elif beatable:
        yield f"It is no ceiling, since {beatable}."
    else:
        yield from _why_above(successes, best, outcome.repetitions)
    if not (occupant or is_lossy) and all(
        g.join == 0 and g.leave is None for g in scenario.devices
    ):
        cells = slots * experiment.channels
        free = float(np.mean([scheduled(experiment, r, slots, cells) for r in draws])) / cells
        rate = _at_random(experiment, outcome, slots, free)
        yield f"Channels chosen at random would give about {rate:.3f}."
    yield from _silence(outcome)


def _silence(outcome: Outcome) -> Iterator[str]:
    silences = float(np.sum(outcome.final.get("silences", 0)))
    if (share := silences / (silences + outcome.final["attempts"].sum())) >= 0.05:
        yield f"They stayed silent in {share:.0%} of their chances to send, which costs no attempt."


def _delivered(outcome: Outcome, who: str) -> str:
    values = outcome.final if "delivery_ratio" in outcome.final else of_group(outcome, 0)
    return f"{who} delivered {summarize(values, 'delivery_ratio').mean:.1%} of the packets."


def _with_no_yardstick(
    result: StoredResult, outcome: Outcome, lead: str, who: str
) -> Iterator[str]:
    experiment, final = result.experiment, outcome.final
    measure = lead if lead == "delivery_ratio" else "success_rate"
    if measure == "delivery_ratio":
        yield _delivered(outcome, who)
    else:
        yield f"{who} had a success rate of {summarize(final, measure).mean:.3f}."
    yield "No best possible is known here, since several bursts can share a channel."
    channels = experiment.scenario.channels
    senses = experiment.scenario.feedback != "ack" and not experiment.unslotted
    is_plain = isinstance(channels.availability, tuple) and not experiment.bursty
    highest = experiment.schedule(0).availability.max()
    if measure == "success_rate" and senses and is_plain and highest < 1:
        yield (
            f"The best channel is free {highest:.0%} of the time, so devices that sense rightly "
            f"cannot expect more than {highest:.3f}."
        )
    lost = {name: float(final[name].sum()) for name in LOSSES if name in final}
    if any(lost.values()) and (cause := max(lost, key=lost.__getitem__)) in _CAUSES:
        share = lost[cause] / final["attempts"].sum()
        yield f"The largest loss, {share:.1%} of the bursts, was to {_CAUSES[cause]}."
    failed = (final["attempts"] - final.get("decoded", final["acks"])).sum()
    harmful = lost["lost_collision"] + lost["lost_unknown"] if any(lost.values()) else failed
    if 2 * harmful < final["collisions"].sum():
        yield "Most of what is counted under collisions did no harm."
    yield from _worst_group(experiment, outcome, measure)
    yield from _silence(outcome)


def _worst_group(experiment: Experiment, outcome: Outcome, measure: str) -> Iterator[str]:
    """Only if it is behind the whole by more than luck."""
    names, whole = group_names(experiment.scenario), summarize(outcome.final, measure).mean
    groups = [of_group(outcome, i) for i in range(len(names))]
    rates = np.array([summarize(group, measure).mean for group in groups])
    if np.isfinite(rates).sum() > 1:
        rate = rates[worst := np.nanargmin(rates)]
        tries = groups[worst][RATIOS[measure][1]].sum()
        if whole - rate > 3 * math.sqrt(whole * (1 - whole) / tries):
            shown = f"{rate:.1%}" if measure == "delivery_ratio" else f"{rate:.3f}"
            yield f"The group that fared worst is {names[worst]}, with {shown}."
