"""Several nodes on one virtual radio, through the unmodified gr-uhd blocks."""

import numpy as np
import pytest

from tests.rig import air as rig
from tests.rig.bench import agreement
from tests.support import NINE, family, read_csv

pytestmark = pytest.mark.usrp

QUIETLY = "--confirm-band", "--no-report"


@pytest.mark.timeout(600)
def test_the_papers_experiment_runs_on_one_radio_and_on_two(benches):
    runs = {radios: benches() for radios in (1, 2)}
    for radios, bench in runs.items():
        content = bench.air.shared(500, radios) | {"channels": {"availability": NINE}}
        content["devices"][0]["count"] = 6
        bench.run(content, *QUIETLY)
    for radios, bench in runs.items():
        result = bench.result()
        faults = np.mean(result.slots.fault != "")
        print(f"{radios} radios: agreement {agreement(result.slots):.4f}, faults {faults:.4f}")
        assert (result.slots.channel.shape, agreement(result.slots) >= 0.99) == ((500, 6), True)
        (note,) = [note for note in result.summary.notes if "one shared radio" in note]
        assert note.startswith("gateway, primary, device-0" if radios == 1 else "primary, device-0")
        assert 0.1 < bench.air.log("primary", "burst")[:, 2].max() < 0.7
    assert not len(runs[1].air.log("gateway", "burst"))


def test_any_mix_of_radios_works_with_either_kind_of_ack(benches):
    """The gateway with a device; then each node alone; then all together."""
    mixed, apart, together = benches(), benches(), benches()
    contents = [bench.air.scenario(40, "sensing", "beacon") for bench in (mixed, apart)]
    contents[0]["nodes"]["device-0"] = contents[0]["nodes"]["gateway"]
    contents[0]["nodes"]["gateway"]["tx_gain_db"] = 43
    contents.append(together.air.shared(40, feedback="ack"))
    for bench, content in zip((mixed, apart, together), contents, strict=True):
        bench.run(content, "--set", "radio.ack=air", *QUIETLY)
    for bench in (mixed, apart, together):
        slots = bench.result().slots
        assert (agreement(slots) >= 0.97, slots.acked.mean() > 0.3) == (True, True)
        assert all(link["acked"] == link["decoded"] for link in read_csv(bench.out / "links.csv"))
    for link in read_csv(apart.out / "links.csv"):  # two channels share the gateway's amplitude
        assert float(link["ack_snr_db"]) == pytest.approx(30 - 6, abs=1)


def test_nothing_is_sensed_or_acked_through_a_cut_cable_and_levels_apply(bench):
    content = bench.air.shared(40) | {"channels": {"availability": [1, 1, 0, 0]}}
    content["devices"] = [{"policy": "random"}, {"policy": "random", "path_loss_db": 10}]
    bench.run(content, "--set", "radio.primary_db=3", *QUIETLY)
    bench.await_slot(10)
    bench.air.order("primary", rig.CUT)
    slots = bench.result().slots
    assert slots.acked[:10].any() and not slots.sensed_free[:10].all()
    assert not slots.acked[-10:].any() and slots.sensed_free[-10:].all()
    links = read_csv(bench.out / "links.csv")
    margins = [np.mean([float(x["margin_db"]) for x in links if x["device"] == d]) for d in "01"]
    assert margins == pytest.approx([-3, -13], abs=1.5)


LATE = '''
import time
import numpy as np

class Late:
    """Keeps a channel of its own. Device 1 once thinks for ten slots of the air's clock."""

    def __init__(self, setup, air):
        self.device, self.now = setup.device, np.memmap(air, np.float64, "r", shape=1)
        self.is_due = self.device == 1

    def choose(self, slot):
        if self.is_due and slot >= 5:
            self.is_due, until = False, self.now[0] + 0.5
            while self.now[0] < until:
                time.sleep(0.003)
        return self.device

    def observe(self, seen):
        pass
'''


def test_a_late_or_dead_device_costs_the_others_nothing(bench):
    (bench.folder / "late.py").write_text(LATE)
    content = bench.air.shared(70) | {"channels": {"availability": [1, 1, 1, 1]}}
    params = {"air": str(bench.air.path)}
    content["devices"] = [{"policy": "late.py:Late", "count": 3, "params": params}]
    content["radio"] |= {"turnaround_ms": 20, "slot_ms": 50}  # the rig's clock steps by 4 ms
    process = bench.run(content, "--keep-going", *QUIETLY)
    bench.await_slot(2, 3)
    next(member for member in family(process) if member.name() == "device-2").kill()
    slots = bench.result().slots
    assert (slots.fault[5:15, 1] != "").all() and np.sum(slots.fault[:, 1] != "") <= 14
    assert slots.fault[-1, 2] == "device-lost"
    assert (slots.acked[:, 0].mean() >= 0.95, slots.acked[-20:, 1].mean() >= 0.9) == (True, True)
