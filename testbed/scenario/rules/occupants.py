"""Settle the occupant's name, code and parameters."""

import numpy as np
from msgspec.structs import replace

from policies.catalogue import OCCUPANTS
from policies.occupants import OccupantSetup
from testbed.core.errors import InputError, refuse_unless
from testbed.scenario.experiment import Experiment
from testbed.scenario.rules.contenders import found, none_notes
from testbed.scenario.rules.parameters import bind_occupant
from testbed.user_code import loader


def resolve_occupant(experiment: Experiment) -> Experiment:
    """Give the occupant its proper name and all its parameters, or refuse it."""
    scenario, channels = experiment.scenario, experiment.scenario.channels
    if channels.occupant is None:
        return experiment
    sources, notes = dict(experiment.sources), list(experiment.notes)
    try:
        name, entry = found(channels.occupant, experiment.folder, sources, notes, loader.OCCUPANT)
    except InputError as error:
        raise InputError(f"channels.occupant: {error}") from None
    key = "channels.occupant_params"
    params = bind_occupant(name, entry, channels.occupant_params, key)
    if name in OCCUPANTS:
        try:
            entry.build(OccupantSetup(experiment.channels, 1, np.random.default_rng(0)), **params)
        except ValueError as error:
            raise InputError(f"{key}: {error}. Change it.") from None
    refuse_unless(
        not entry.listens
        or experiment.slot.sensing.ticks <= min(map(experiment.burst_ticks, scenario.devices)),
        f"radio.sensing_samples: makes the window of channels.occupant longer than a burst, which "
        f"{loader.short_name(name)} listens for. Give fewer.",
    )
    return replace(
        experiment,
        scenario=replace(
            scenario, channels=replace(channels, occupant=name, occupant_params=params)
        ),
        sources=sources,
        notes=(*notes, *none_notes(params, key)),
        occupant_listens=entry.listens,
    )
