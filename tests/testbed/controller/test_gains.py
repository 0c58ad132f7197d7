"""The gains that a link check prints, against a radio whose levels follow from its gains."""

import msgspec
import pytest

from testbed.controller.gains import gain_lines
from testbed.controller.links import Check, CheckedLink
from testbed.scenario.files.loading import load
from testbed.transport.messages import Readings
from tests.support import scenario


def checked(gains, cable_db, primary_db, path_loss_db):
    """One shared radio. Return the weaker device's SNR, the hearing, the peak, and the lines."""
    usrp = {"args": "type=b200", "frequency_hz": 868e6, **gains}
    devices = [{"policy": "random"}, {"policy": "random", "path_loss_db": path_loss_db}]
    radio = {"backend": "usrp", "primary_db": primary_db}
    experiment = load(scenario(devices=devices, radio=radio, usrp=usrp))
    snr_db = gains["tx_gain_db"] + 60 - cable_db
    peak = min(1e-4 * 10 ** ((max(snr_db + 10, 12) + gains["rx_gain_db"]) / 20), 1)
    hearing = snr_db + primary_db - 3
    read = [10, 10] if peak == 1 else [max(snr_db - loss, -20) for loss in (0, path_loss_db)]
    links = [CheckedLink(d, 0, snr, 4, 4, hearing, -primary_db, "") for d, snr in enumerate(read)]
    readings = dict.fromkeys(experiment.node_names, Readings(peak=peak, gain_limits=(89.75, 76)))
    return read[1], hearing, peak, gain_lines(experiment, Check(links, readings))


@pytest.mark.parametrize("start", [(0, 0), (40, 30), (89, 76)])
@pytest.mark.parametrize(
    "lab",
    [(92, 6, 0), (92, -25, 0), (92, 6, 30), (30, 6, 0)],
    ids=["usual", "hidden", "far", "hot"],
)
def test_pasting_them_settles_on_good_links_and_never_adds_to_clipping(start, lab):
    gains, history = dict(zip(("tx_gain_db", "rx_gain_db"), start, strict=True)), []
    for _ in range(8):
        snr_db, hearing, peak, lines = checked(gains, *lab)
        history.append((gains, peak))
        gains = msgspec.toml.decode("\n".join(lines))["usrp"]
        if peak == 1:
            assert all(gains[key] <= history[-1][0][key] for key in gains)
    assert history[-1][0] == gains
    assert (snr_db >= 12, hearing >= 3, peak <= 0.5) == (True, True, True)
    peaks = [peak for _, peak in history]
    assert all(peak < 1 for peak in peaks[peaks.count(1) :])
