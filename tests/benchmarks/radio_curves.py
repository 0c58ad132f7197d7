"""Frame loss, capture, false alarms and detection, into docs/figures/radio.png."""

import numpy as np

from radio.detector import detection_probability, threshold_factor
from testbed.reporting.sheet import Plot, colour, render
from tests.link import SLOT, Link
from tests.support import ROOT

link = Link()
n = SLOT.sensing_samples
snrs = np.arange(-2, 15)
losses = {hz: [link.frames_lost(1000, snr, hz) / 1000 for snr in snrs] for hz in (0, 3500, 7000)}


def captured(gap_db, trials):
    count = 0
    for _ in range(trials):
        offsets, delays = link.rng.uniform(-1e3, 1e3, 2), link.rng.integers(-60, 61, 2)
        first = link.burst(1, 2, 0, offsets[0], delays[0])[1]
        count += bool(link.decode(first + link.burst(2, 2, -gap_db, offsets[1], delays[1])[1]))
    return count


gaps = np.arange(0, 4.1, 0.25)
captures = [captured(gap, 500) / 500 for gap in gaps]
noise = np.array([link.sense(2) for _ in range(100_000)])
wanted = np.geomspace(1e-3, 0.5, 9)
known = 10**8  # calibration samples: enough to call the noise known
alarms = [np.mean(noise > threshold_factor(rate, n, known)) for rate in wanted]
levels = np.arange(-12, 6)
powers = [np.array([link.sense(2, [2], level) for _ in range(1000)]) for level in levels]


def draw(figure):
    (loss, capture), (alarm, detection) = figure.subplots(2, 2)
    for hz, values in losses.items():
        loss.plot(snrs, values, "o-", markersize=3, label=f"{hz / 1e3:g} kHz off")
    loss.set(xlabel="SNR in the channel (dB)", ylabel="Frames lost")
    capture.plot(gaps, captures, "o-", markersize=3, label="two bursts, 30 dB SNR")
    capture.set(xlabel="Difference in power (dB)", ylabel="Collisions with a frame decoded")
    alarm.loglog(wanted, wanted, color="black", linewidth=0.8, label="theory")
    alarm.loglog(wanted, alarms, "o", label="measured")
    alarm.set(xlabel="False-alarm rate asked for", ylabel="False-alarm rate")
    fine = np.linspace(levels[0], levels[-1], 100)
    for number, rate in enumerate((0.1, 1e-3, 1e-9)):
        factor = threshold_factor(rate, n, known)
        theory = [detection_probability(factor, n, 10 ** (x / 10)) for x in fine]
        detection.plot(
            fine, theory, color="black", linewidth=0.8, label="theory" if not number else None
        )
        measured = [np.mean(power > factor) for power in powers]
        detection.plot(
            levels,
            measured,
            "o",
            markersize=4,
            color=colour(number),
            label=f"false alarms {rate:g}",
        )
    detection.set(xlabel="Primary user over the noise (dB)", ylabel="Detections")
    for axes in figure.axes:
        axes.legend()


(ROOT / "docs/figures/radio.png").write_bytes(
    render(Plot("radio", draw, 4.8, 7), ["png"]).files["png"]
)
print("frame loss by SNR:", dict(zip(snrs.tolist(), losses[0], strict=True)))
print("false alarms:", dict(zip(wanted.round(4).tolist(), alarms, strict=True)))
print(f"captures at equal power: {captured(0, 50_000)} of 50,000")
link.close()
