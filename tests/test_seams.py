"""A third physical layer and a policy with special needs plug in by registration alone."""

import subprocess
import sys
from pathlib import Path

from tests.support import other_airbandit, read_csv, scenario, write_files, write_scenario

LAYER = {
    "radio/toy/__init__.py": "",
    "radio/toy/timing.py": """
from radio.gfsk.timing import Gfsk
from radio.phy import Phy

class Toy(Phy, frozen=True):
    name, title, most_payload_bytes = "toy", "Toy", 6
    usual_spacing_hz, pull_in = 20e3, 0.1

    def burst_ticks(self, payload_bytes, spreading_factor=None):
        return 2 * Gfsk().burst_ticks(payload_bytes)

    def safe_snr_db(self, spreading_factor=None):
        return 12.0

    def sensitivity(self, spreading_factor=None):
        return Gfsk().sensitivity()
""",
    "flowgraphs/toy/__init__.py": "",
    "flowgraphs/toy/modem.py": """
import numpy as np
from flowgraphs import modem
from radio.gfsk.timing import Gfsk

class Transmitter(modem.Transmitter):
    "Sends each frame twice, as GFSK."
    def __init__(self, phy, band):
        self.once = modem.open_transmitter(Gfsk(), band)

    def burst(self, frame, channel, spreading_factor=None):
        return np.tile(self.once.burst(frame, channel), 2)

def Receiver(phy, band, ticks):
    return modem.open_receiver(Gfsk(), band, ticks)
""",
    "policies/published/toy.py": """
class Rota:
    def __init__(self, setup):
        self.channels, self.turn = setup.channels, setup.device

    def choose(self, slot):
        return (slot + self.turn) % self.channels

    def observe(self, seen):
        pass
""",
}
REGISTRATIONS = {
    "radio/phys.py": ("AnyPhy = ", "from radio.toy.timing import Toy\nAnyPhy = Toy | "),
    "policies/catalogue.py": (
        "POLICIES = {",
        "from policies.published.toy import Rota\n"
        'POLICIES = {"rota": Entry(Rota, "", "sensing", channel_each=True, told="turn"),',
    ),
}
PROGRAM = """
import airbandit
airbandit.run("scenario.toml", out="air", report=False)
airbandit.simulate("scenario.toml", out="model", repetitions=1, jobs=1, trace=True, report=False)
for change in ({"feedback": "ack"}, {"devices.count": 3}, {"devices.payload_bytes": 7}):
    try:
        airbandit.run("scenario.toml", settings=change)
    except airbandit.InputError as error:
        print(error)
"""


def test_a_new_layer_and_a_new_policy_run_both_ways_with_no_other_edit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    environment = other_airbandit(tmp_path)
    write_files(LAYER)
    for name, (old, new) in REGISTRATIONS.items():
        Path(name).write_text(Path(name).read_text().replace(old, new))
    # Devices 0 and 2 would share a turn, were they not told theirs.
    groups = [{"policy": "rota"}, {"policy": "rota", "leave": 5}, {"policy": "rota", "join": 5}]
    content = scenario(availability=[0.6, 0.8], devices=groups, slots=40, radio={"phy": "toy"})
    write_scenario(tmp_path, content)
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    rows = read_csv(Path("air/slots.csv"))
    assert rows == read_csv(Path("model/slots.csv"))
    assert all(row["acked"] == row["free"] for row in rows) and any(r["acked"] == "1" for r in rows)
    assert "spacing_hz = 20000" in Path("air/scenario.toml").read_text()
    sensing, crowd, payload = done.stdout.splitlines()
    assert 'rota needs feedback = "sensing"' in sensing
    assert "rota needs a channel for each device" in crowd
    assert "does not fit a Toy packet" in payload
