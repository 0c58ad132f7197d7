"""Draw what the policies' `state()` showed."""

import math
from collections.abc import Iterator
from functools import partial

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from testbed.records.states import State
from testbed.reporting.curves import legend
from testbed.reporting.page import COLOURS, Plot, Section, colour, literal

_MOST_PANELS = 6
_ACROSS = 3


def state_sections(states: dict[str, State], channels: int, whose: str) -> Iterator[Section]:
    for number, (name, state) in enumerate(states.items()):
        text = "As the policy's state() returned it; a value that is not finite leaves a gap."
        panels = 1
        if state.values.shape[2] > 1:
            panels = min(len(state.devices), _MOST_PANELS)
            if panels < len(state.devices):
                text += f" The first {panels} devices are drawn."
        draw = partial(_draw, name=name, state=state, channels=channels, panels=panels)
        plot = Plot(f"state-{number}", draw, 0.6 + 2.2 * math.ceil(panels / _ACROSS))
        yield Section(f"The policy's state: {name}", text + whose, plot)


def _draw(figure: Figure, name: str, state: State, channels: int, panels: int) -> None:
    """A number has a line for each device. A list has a panel for each, and a line an item."""
    values = np.where(np.abs(state.values) < 1e300, state.values, np.nan)
    is_list = values.shape[2] > 1
    word = "channel" if values.shape[2] == channels else "item"
    labels = [f"{word} {i}" for i in range(values.shape[2])]
    if not is_list:
        values, labels = values.transpose(0, 2, 1), [f"device {d}" for d in state.devices]
    across = min(panels, _ACROSS)
    grid = figure.subplots(math.ceil(panels / across), across, sharey=True, squeeze=False)
    is_few = len(labels) <= len(COLOURS)
    scale = matplotlib.cm.ScalarMappable(matplotlib.colors.Normalize(0, len(labels) - 1), "viridis")
    for panel, axes in enumerate(grid.flat):
        if panel >= panels:
            axes.remove()
            continue
        for i, label in enumerate(labels):
            shade = colour(i) if is_few else scale.to_rgba(np.array(i))
            marker = "." if len(state.slots) == 1 else None
            axes.plot(state.slots, values[:, panel, i], color=shade, label=label, marker=marker)
        axes.set(xlabel="Slot", title=f"device {state.devices[panel]}" if is_list else "")
        axes.set_ylabel(literal(name) if panel % across == 0 else "")
    if is_few:
        legend(figure)
    else:
        figure.colorbar(scale, ax=figure.axes, label=word if is_list else "devices, in order")
