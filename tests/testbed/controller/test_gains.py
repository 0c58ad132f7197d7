"""The gains that a link check prints, against a radio whose levels follow from its gains."""

import math

import numpy as np
import pytest

from radio.facts import RadioFacts
from testbed.controller.gains import gain_lines
from testbed.controller.links import Check, CheckedLink
from testbed.nodes.mixer import burst_scale
from testbed.scenario.files.loading import load
from testbed.transport.messages import Readings
from tests.support import pasted, scenario

THRESHOLD = 2.14
LEAKAGE_DB = -65


def decibels(*powers_db):
    return 10 * math.log10(sum(10 ** (power / 10) for power in powers_db))


def noise_dbfs(gain_db):
    """A B2xx's: −90 at 30 dB. The antenna's is nine times the converter's at 37.5 dB."""
    return decibels(gain_db - 122, -94)


RADIO = RadioFacts(
    **dict.fromkeys(RadioFacts.__struct_fields__[:-3], ""),
    most_tx_gain_db=89.75,
    most_rx_gain_db=76,
    noise_dbfs=tuple((gain, noise_dbfs(gain)) for gain in range(0, 43, 6)),
)


def checked(content):
    """One shared radio. Return whether its links are good, and the lines."""
    experiment = load(content)
    usrp, primary_db = experiment.scenario.usrp, experiment.scenario.radio.primary_db
    scale_db = 20 * math.log10(burst_scale(experiment, experiment.node_names))
    level = usrp.tx_gain_db + usrp.rx_gain_db + scale_db - float(usrp.args.split("=")[-1]) - 48
    peak = min(10 ** ((level + max(primary_db + 15, 6)) / 20), 1)
    snr_db = min(level, -15) - noise_dbfs(usrp.rx_gain_db) + 8
    hearing = decibels(snr_db + primary_db, 0) - 10 * math.log10(THRESHOLD)
    leak = 10 ** ((snr_db + primary_db + LEAKAGE_DB) / 10)
    read = [max(snr_db - group.path_loss_db, -20) for group in experiment.groups]
    rival = max(snr_db + primary_db, -20)
    links = [
        CheckedLink(d, 0, x, 4, 4 * (x > 8), hearing, x - rival, "") for d, x in enumerate(read)
    ]
    readings = dict.fromkeys(experiment.node_names, Readings(peak=peak))
    check = Check(
        links, readings, {"device-0": np.array([leak * (leak > 0.17)])}, {"radio-0": RADIO}
    )
    is_good = min(read) >= 12 and hearing >= 3 and leak < 0.4 and peak < 0.9
    return is_good, "\n".join(gain_lines(experiment, check))


def lab(tx_gain_db, rx_gain_db, loss_db=92, primary_db=6, path_loss_db=0):
    gains = {"tx_gain_db": tx_gain_db, "rx_gain_db": rx_gain_db}
    return scenario(
        devices=[{"policy": "random"}, {"policy": "random", "path_loss_db": path_loss_db}],
        radio={"backend": "usrp", "primary_db": primary_db},
        usrp={"args": f"type=b200,loss={loss_db}", "frequency_hz": 868e6, **gains},
    )


@pytest.mark.parametrize("start", [(10, 0), (40, 30), (89, 76)])
@pytest.mark.parametrize(
    "bench",
    [(92, 6, 0), (92, -25, 0), (92, 6, 30), (92, 20, 30), (30, 6, 0)],
    ids=["usual", "hidden", "far", "far-and-swamped", "hot"],
)
def test_pasting_them_twice_gives_good_links_that_stay_good(start, bench):
    content = lab(*start, *bench)
    for number in range(5):
        is_good, lines = checked(content)
        assert is_good or number < 2, content
        content = pasted(content, lines)


@pytest.mark.parametrize(("start", "advised"), [(0, 38), (30, 38), (45, 45), (69, 38)])
def test_the_receive_gain_rises_only_until_the_antennas_noise_dominates(start, advised):
    content = lab(55, start)
    content = pasted(content, checked(content)[1])
    assert (content["usrp"]["rx_gain_db"], content["radio"]["primary_db"]) == (advised, 6)
