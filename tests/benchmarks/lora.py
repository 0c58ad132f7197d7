"""LoRa's speed and curves. Arguments: speed, loss (into docs/figures/lora.png), rejection."""

import sys
from contextlib import closing

import numpy as np
from scipy import optimize

from radio.lora.timing import SPREADING_FACTORS
from testbed.reporting.sheet import Plot, colour, render
from testbed.scenario.files.loading import load
from tests.benchmarks._watch import watch
from tests.lora_link import PUBLISHED_SIR_DB, LoraLink, ideal_loss
from tests.support import ROOT


def speed():
    experiment = load("lora")
    slot_ms = experiment.band.milliseconds(experiment.slot.ticks)
    for _ in range(3):
        run = watch("run", "lora", "--no-report")
        slots = run.summary["slots"]
        cpu = {key: run.cpu_s[key] for key in ("medium", "gateway", "primary", "controller")}
        cpu["devices"] = sum(s for key, s in run.cpu_s.items() if key.startswith("device"))
        print(
            f"{slots * slot_ms / 1e3 / run.summary['loop_seconds']:.2f} times real time. CPU ms a "
            f"slot of {slot_ms:g}:",
            ", ".join(f"{key} {1e3 * s / slots:.1f}" for key, s in cpu.items()),
        )


def ideal_snr_db(factor, share):
    return optimize.brentq(lambda snr: ideal_loss(factor, snr) - share, -30, 0)


def loss():
    curves = {}
    for factor in SPREADING_FACTORS:
        ideal = ideal_snr_db(factor, 0.1)
        snrs, trials = ideal + np.arange(-2.5, 1.6), 100 if factor < 10 else 50
        with closing(LoraLink(factor)) as link:
            lost = np.array([link.lost(trials, snr) / trials for snr in snrs])
        curves[factor] = snrs, lost
        ours = np.interp(-0.1, -np.minimum.accumulate(lost), snrs)
        print(f"SF{factor}: a tenth lost at {ours:.1f} dB; ideally {ideal:.1f} dB", flush=True)

    def draw(figure):
        axes = figure.subplots()
        for number, (factor, (snrs, lost)) in enumerate(curves.items()):
            fine = np.linspace(snrs[0], snrs[-1], 60)
            ideal = [ideal_loss(factor, snr) for snr in fine]
            axes.plot(fine, ideal, color="black", linewidth=0.8, label=None if number else "ideal")
            axes.plot(snrs, lost, "o", markersize=4, color=colour(number), label=f"SF{factor}")
        axes.set(xlabel="SNR in the bandwidth (dB)", ylabel="Frames lost")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))

    drawn = render(Plot("lora", draw, 2.6, 7), ["png"])
    (ROOT / "docs/figures/lora.png").write_bytes(drawn.files["png"])


def rejection():
    """The least whole ratio at which ten frames in a row are decoded, from far below."""
    for row, factor in zip(PUBLISHED_SIR_DB, SPREADING_FACTORS, strict=True):
        cells = []
        with closing(LoraLink(factor)) as link:
            for published, other in zip(row, SPREADING_FACTORS, strict=True):
                sir_db = published - 5
                while any(link.lost(1, 30, other, sir_db) for _ in range(10)):
                    sir_db += 1
                cells.append(f"{sir_db} ({published})")
        print(f"| SF{factor} |", " | ".join(cells).replace("-", "−"), "|", flush=True)


for name in sys.argv[1:] or ["speed", "loss", "rejection"]:
    {"speed": speed, "loss": loss, "rejection": rejection}[name]()
