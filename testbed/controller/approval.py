"""What must hold before any radio is opened, for a run and for a check alike."""

from numbers import Real
from typing import cast

from testbed.controller.network import Listening, listening
from testbed.core.errors import InputError, refuse_unless
from testbed.core.progress import Progress
from testbed.records.live import SLOWEST_PACE
from testbed.scenario.experiment import Experiment
from testbed.scenario.rules.modes import for_radio

_FASTEST_PACE = 1000


def check_pace(experiment: Experiment, pace: object) -> None:
    if pace is None:
        return
    is_number = isinstance(pace, Real) and not isinstance(pace, bool)
    refuse_unless(
        is_number and SLOWEST_PACE <= cast(float, pace) <= _FASTEST_PACE,
        f"--pace cannot be {pace!r}. Give a number of slots a second from {SLOWEST_PACE} to "
        f"{_FASTEST_PACE:,}, or leave it out to run at full speed.",
    )
    refuse_unless(
        not experiment.backend.real_time,
        f"{experiment.origin}: --pace is not for the {experiment.scenario.radio.backend} backend, "
        "whose clock sets the pace. Leave it out. For slower slots, raise radio.slot_ms.",
    )


def _emissions(experiment: Experiment) -> str:
    """Describe the frequencies sent on, with the oscillator's leakage and the channels' image."""
    band, centre_hz = experiment.band, experiment.backend.centre_hz
    low, high = (centre_hz + (band.offset(k) - 0.5) * band.spacing_hz for k in (0, band.channels))
    oscillator = centre_hz + band.oscillator_hz
    image_low, image_high = 2 * oscillator - high, 2 * oscillator - low
    return (
        f"The radios will transmit from {low / 1e6:.4f} to {image_high / 1e6:.4f} MHz: the "
        f"channels up to {high / 1e6:.4f}, and more weakly an oscillator's leakage at "
        f"{oscillator / 1e6:.4f} and the channels' image from {image_low / 1e6:.4f}"
    )


def _serials(experiment: Experiment, node: str, args: str) -> str:
    """Search as opening the node's radio would."""
    if not experiment.backend.host(node):
        try:
            from flowgraphs.usrp.opening import find_radios

            parts = [part for radio in find_radios(args) for part in radio.split(",")]
        except (ImportError, RuntimeError):
            parts = []
        if serials := sorted({part for part in parts if part.startswith("serial=")}):
            return f"This host has {' and '.join(serials)}."
    return "`airbandit doctor --radios` lists the serials, on the radios' host."


def _refuse_rivals(experiment: Experiment) -> None:
    scenario = experiment.scenario
    if rivals := experiment.backend.rivals():
        node, other = rivals
        own = scenario.node(node).args
        args = own or scenario.usrp.args or ""
        raise InputError(
            f"{experiment.origin}: {f'nodes.{node}' if own else 'usrp'}.args: {args!r} may also "
            f"find the radio of {other}, and the two would race for it. Add its serial. "
            f"{_serials(experiment, node, args)}"
        )


def approved(
    experiment: Experiment, confirmed: bool, progress: Progress
) -> tuple[Experiment, Listening]:
    experiment = for_radio(experiment)
    at = listening(experiment)
    if experiment.backend.radiates:
        _refuse_rivals(experiment)
        described = _emissions(experiment)
        if not (confirmed or progress.confirm(f"{described}. May you use that band?")):
            raise InputError(
                f"{experiment.origin}: {described}. If you may use that band, or all is cabled, "
                "confirm it with --confirm-band."
            )
    for note in experiment.notes:
        progress.note(note)
    return experiment, at
