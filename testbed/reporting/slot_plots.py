"""Plots of one run's slots and samples."""

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from radio.arrays import Floats, Soft
from radio.attempt import NONE
from radio.plan import Band
from testbed.analysis.recorded import Slots
from testbed.reporting.curves import legend
from testbed.reporting.page import colour

_COLUMNS = 1200
_LEAST_TRIES = 10


def channels_over_time(figure: Figure, slots: Slots, availability: Floats) -> None:
    """A row for each device, coloured by its channel; a long run shows evenly spaced attempts."""
    channels, devices = len(availability), slots.channel.shape[1]
    columns = min(len(slots), _COLUMNS)
    image = np.full((devices, columns), np.nan)
    slot, device = np.nonzero(slots.channel != NONE)
    image[device, slot * columns // len(slots)] = slots.channel[slot, device]
    palette = matplotlib.colormaps["turbo" if channels > 10 else "tab10"]
    shades = palette(np.linspace(0.03, 0.97, channels) if channels > 10 else np.arange(channels))
    axes = figure.subplots()
    shown = axes.imshow(
        image,
        aspect="auto",
        interpolation="nearest",
        cmap=matplotlib.colors.ListedColormap(shades),
        vmin=-0.5,
        vmax=channels - 0.5,
        extent=(0, len(slots), devices - 0.5, -0.5),
    )
    axes.hlines(
        np.arange(devices - 1) + 0.5, 0, len(slots), color="white", linewidth=min(3, 40 / devices)
    )
    axes.set(xlabel="Slot", ylabel="Device")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(False)
    ticks = range(0, channels, 1 + channels // 17)
    bar = figure.colorbar(shown, ticks=list(ticks), label="Channel", pad=0.01)
    if not np.isnan(availability).any():
        bar.set_label("Channel (availability)")
        bar.set_ticklabels([f"{k} ({availability[k]:.2f})" for k in ticks])


def estimates(figure: Figure, slots: Slots, availability: Floats) -> None:
    channels, devices = len(availability), slots.channel.shape[1]
    senses = (slots.sensed_free != NONE).any()
    evidence = slots.sensed_free if senses else slots.acked
    axes = figure.subplots()
    if not np.isnan(availability).any():
        axes.bar(range(channels), availability, 0.8, color="#d9dee5", label="true availability")
    for device in range(devices):
        used = (slots.channel[:, device] != NONE) & (slots.fault[:, device] == "")
        chosen = slots.channel[used, device]
        tries = np.bincount(chosen, minlength=channels)
        wins = np.bincount(chosen, evidence[used, device], minlength=channels)
        tried = np.flatnonzero(tries)
        axes.scatter(
            tried + 0.6 * ((device + 0.5) / devices - 0.5),
            wins[tried] / tries[tried],
            s=np.where(tries[tried] < _LEAST_TRIES, 8, 30),
            color=colour(device if devices <= 10 else 0),
            label=f"device {device}" if devices <= 10 else "a device",
            zorder=3,
        )
    label = "Share sensed free" if senses else "Share acknowledged"
    axes.set(xlabel="Channel", ylabel=label, ylim=(-0.03, 1.03), xlim=(-0.6, channels - 0.4))
    axes.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    axes.grid(axis="x", visible=False)
    legend(figure)


def waterfall(figure: Figure, spectra: dict[int, Soft], band: Band, slots: Slots) -> None:
    rows, points = next(iter(spectra.values())).shape
    count = max(spectra) + 1
    image = np.full((count, rows, points), np.nan)
    for slot, spectrum in spectra.items():
        image[slot] = spectrum
    image -= np.nanpercentile(image, 5)
    edge = band.channels // 2 - band.bins / 2 - band.bins / points / 2
    axes = figure.subplots()
    shown = axes.imshow(
        image.reshape(-1, points).T,
        origin="lower",
        aspect="auto",
        cmap="magma",
        vmin=0,
        extent=(-0.5, count - 0.5, edge, edge + band.bins),
    )
    axes.vlines(np.arange(count - 1) + 0.5, edge, edge + band.bins, color="black", linewidth=1)
    senders: dict[tuple[int, int], list[str]] = {}
    for slot, device in zip(*np.nonzero(slots.transmitted[:count]), strict=True):
        senders.setdefault((slot, slots.channel[slot, device]), []).append(str(device))
    for (slot, channel), names in senders.items():
        text = ",".join(names) if len(names) <= 3 else f"{len(names)}×"
        box = {"facecolor": "white", "linewidth": 0, "pad": 1}
        axes.text(slot, channel, text, ha="center", va="center", fontsize=7, bbox=box)
    axes.set(
        xlabel="Slot", ylabel="Channel", yticks=range(0, band.channels, 1 + band.channels // 20)
    )
    axes.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    axes.grid(False)
    figure.colorbar(shown, label="dB above the noise", pad=0.01)
