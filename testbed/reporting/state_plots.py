"""Draw what the policies' `state()` showed."""

from collections.abc import Iterator
from functools import partial

import matplotlib
import numpy as np
from matplotlib.ticker import MaxNLocator

from testbed.records.states import State
from testbed.reporting.curves import panels_height, slots_axis
from testbed.reporting.page import Section
from testbed.reporting.sheet import COLOURS, Plot, Sheet, curve_look

_MOST_PANELS = 6


def state_sections(states: dict[str, State], channels: int, whose: str) -> Iterator[Section]:
    for number, (name, state) in enumerate(states.items()):
        text = "As the policy's state() returned it; a value that is not finite leaves a gap."
        panels = 1
        if state.values.shape[2] > 1:
            panels = min(len(state.devices), _MOST_PANELS)
            if panels < len(state.devices):
                text += f" The first {panels} devices are drawn."
        draw = partial(_draw, name=name, state=state, channels=channels, panels=panels)
        plot = Plot(f"state-{number}", draw, panels_height(panels))
        yield Section(f"The policy's state: {name}", text + whose, plot)


def _draw(sheet: Sheet, name: str, state: State, channels: int, panels: int) -> None:
    """A number has a line for each device. A list has a panel for each, and a line an item."""
    values = np.where(np.abs(state.values) < 1e300, state.values, np.nan)
    is_list = values.shape[2] > 1
    word = "channel" if values.shape[2] == channels else "item"
    labels = [f"{word} {i}" for i in range(values.shape[2])]
    if not is_list:
        values, labels = values.transpose(0, 2, 1), [f"device {d}" for d in state.devices]
    is_few = len(labels) <= len(COLOURS)
    scale = matplotlib.cm.ScalarMappable(matplotlib.colors.Normalize(0, len(labels) - 1), "viridis")
    for panel, axes in enumerate(sheet.stack(panels, sharex=True, sharey=True)):
        for i, label in enumerate(labels):
            style = curve_look(i) if is_few else {"color": scale.to_rgba(np.array(i))}
            if len(state.slots) == 1:
                style |= {"marker": "o", "markevery": 1}
            axes.plot(state.slots, values[:, panel, i], label=label, **style)
            whose = {"device": state.devices[panel], word: i} if is_list else {}
            whose = whose or {"device": state.devices[i]}
            sheet.record(name=name, **whose, slot=state.slots, value=values[:, panel, i])
        axes.set_title(f"device {state.devices[panel]}" if is_list else "")
        axes.set_ylabel(sheet.named(name, 8 if panels > 1 else 16, 2))
        slots_axis(axes)
        axes.label_outer()
    if is_few:
        sheet.add_legend()
    else:
        title, ticks = word if is_list else "devices, in order", MaxNLocator(integer=True)
        sheet.colorbar(scale, ax=sheet.axes, label=title, ticks=ticks, aspect=10 + 10 * panels)
