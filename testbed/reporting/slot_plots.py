"""Plots of one run's slots and samples."""

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from radio.arrays import Bools, Floats, Ints, Soft
from radio.attempt import NONE
from radio.plan import Band
from testbed.analysis.recorded import Slots
from testbed.reporting.curves import slots_axis
from testbed.reporting.sheet import Sheet, colour, marker

_COLUMNS = 600
_MOST_LABELLED = 12
"""Devices whose rows have room for the numbers of their channels."""
_MOST_NAMED = 20
"""Channels in a waterfall that has room for the senders' numbers."""
_LEAST_TRIES = 10


def channels_over_time(sheet: Sheet, slots: Slots, availability: Floats) -> None:
    """A row for each device, shaded by its channel; a long run shows evenly spaced attempts."""
    channels, devices = len(availability), slots.channel.shape[1]
    columns = min(len(slots), _COLUMNS)
    image = np.full((devices, columns), np.nan)
    slot, device = np.nonzero(slots.channel != NONE)
    image[device, slot * columns // len(slots)] = slots.channel[slot, device]
    shades = matplotlib.colormaps["viridis"](np.linspace(0.05, 0.92, channels))
    axes = sheet.subplots()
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
        np.arange(devices - 1) + 0.5, 0, len(slots), color="white", linewidth=min(2, 20 / devices)
    )
    for row, own in enumerate(image):
        first, stop, channel = _stays(own)
        edges = np.ceil(np.array([first, stop]) * len(slots) / columns).astype(int)
        sheet.record(device=row, from_slot=edges[0], to_slot=edges[1], channel=channel)
        for i in np.flatnonzero(stop - first > columns / 14) if devices <= _MOST_LABELLED else ():
            ink = "white" if channel[i] < 0.6 * channels else "black"
            axes.text(edges[:, i].mean(), row, channel[i], color=ink, ha="center", va="center")
    slots_axis(axes)
    axes.set_ylabel("Device")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(False)
    ticks = range(0, channels, 1 + channels // 13)
    bar = sheet.colorbar(shown, ticks=list(ticks), label="Channel", pad=0.02)
    if not np.isnan(availability).any():
        bar.set_label("Channel (availability)")
        bar.set_ticklabels([f"{k} ({availability[k]:.2f})" for k in ticks])


def _stays(row: Floats) -> tuple[Ints, Ints, Ints]:
    """The first column of each stay on one channel, the column after its last, and the channel."""
    chosen = np.nan_to_num(row, nan=NONE).astype(np.int64)
    first = np.flatnonzero(np.diff(chosen, prepend=NONE - 1))
    kept = chosen[first] != NONE
    return first[kept], np.r_[first[1:], len(row)][kept], chosen[first][kept]


def estimates(sheet: Sheet, slots: Slots, availability: Floats) -> None:
    channels, devices = len(availability), slots.channel.shape[1]
    senses = (slots.sensed_free != NONE).any()
    evidence = slots.sensed_free if senses else slots.acked
    axes = sheet.subplots()
    if not np.isnan(availability).any():
        axes.bar(range(channels), availability, 0.8, color="#d9dee5", label="true")
    for device in range(devices):
        used = (slots.channel[:, device] != NONE) & (slots.fault[:, device] == "")
        chosen = slots.channel[used, device]
        tries = np.bincount(chosen, minlength=channels)
        wins = np.bincount(chosen, evidence[used, device], minlength=channels)
        tried = np.flatnonzero(tries)
        axes.scatter(
            tried + 0.6 * ((device + 0.5) / devices - 0.5),
            wins[tried] / tries[tried],
            s=np.where(tries[tried] < _LEAST_TRIES, 4, 16),
            color=colour(device if devices <= 10 else 0),
            marker=marker(device if devices <= 10 else 0),
            linewidths=0,
            label=f"device {device}" if devices <= 10 else "a device",
            zorder=3,
        )
        sheet.record(
            device=device,
            channel=tried,
            tries=tries[tried],
            share=wins[tried] / tries[tried],
            availability=availability[tried],
        )
    label = "Share sensed free" if senses else "Share acknowledged"
    axes.set(xlabel="Channel", ylabel=label, ylim=(-0.03, 1.03), xlim=(-0.6, channels - 0.4))
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
    axes.grid(axis="x", visible=False)
    sheet.add_legend()


def waterfall(sheet: Sheet, spectra: dict[int, Soft], band: Band, slots: Slots) -> None:
    rows, points = next(iter(spectra.values())).shape
    count = max(spectra) + 1
    image = np.full((count, rows, points), np.nan)
    for slot, spectrum in spectra.items():
        image[slot] = spectrum
    edge = band.channels // 2 - band.bins / 2 - band.bins / points / 2
    axes = sheet.subplots()
    shown = axes.imshow(
        image.reshape(-1, points),
        aspect="auto",
        cmap="magma",
        vmin=0,
        extent=(edge, edge + band.bins, count - 0.5, -0.5),
    )
    axes.hlines(np.arange(count - 1) + 0.5, edge, edge + band.bins, color="black", linewidth=0.6)
    channels = np.round(edge + (np.arange(points) + 0.5) * band.bins / points)
    for channel in range(band.channels):
        power = np.mean(10 ** (image[:, :, channels == channel] / 10), axis=(1, 2))
        sent = (slots.transmitted[:count] == 1) & (slots.channel[:count] == channel)
        sheet.record(
            slot=range(len(sent)),
            channel=channel,
            mean_db=(10 * np.log10(power[: len(sent)], dtype=float)).round(1),
            senders=sent.sum(axis=1),
        )
        _name_senders(axes, channel, sent, band.channels)
    axes.set(xlabel="Channel", ylabel="Slot", xlim=(-0.75, band.channels - 0.25))
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
    axes.grid(False)
    sheet.colorbar(shown, label="dB above the noise", location="bottom", pad=0.01, aspect=30)


def _name_senders(axes: Axes, channel: int, sent: Bools, channels: int) -> None:
    """At the channel's edge, where the burst is not. `sent` is slots × devices."""
    for slot in np.flatnonzero(sent.any(axis=1)) if channels <= _MOST_NAMED else ():
        text = ",".join(map(str, np.flatnonzero(sent[slot])))
        if sent[slot].sum() > 1 and len(text) * channels > 30:
            text = f"{sent[slot].sum()}×"
        box = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
        axes.text(
            channel + 0.5,
            slot,
            text,
            ha="right",
            va="center_baseline",
            fontsize=8,
            bbox=box,
            in_layout=False,
        )
