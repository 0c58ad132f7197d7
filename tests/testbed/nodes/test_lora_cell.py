import numpy as np
import pytest
import sigmf

import testbed
from testbed.tools.decode import decode
from tests.rig.bench import agreement
from tests.support import airbandit, read_csv, scenario, write_scenario


def cell(groups, radio, **keys):
    devices = [{"policy": "random"} | group for group in groups]
    return scenario(devices=devices, radio={"phy": "lora"} | radio, **keys)


def test_three_spreading_factors_share_a_channel_are_answered_on_the_air_and_recorded():
    groups = [{"spreading_factor": factor, "payload_bytes": 9} for factor in (7, 8, 9)]
    radio = {"ack": "air", "record_nodes": ["gateway"], "record_slots": list(range(8))}
    result = testbed.run(cell(groups, radio, availability=[0.6], slots=8), report=False)
    slots = result.slots
    assert 0 < slots.free.mean() < 1
    assert np.array_equal(slots.sensed_free, slots.free) and np.array_equal(slots.acked, slots.free)
    spent = [group["total_energy_uj"]["mean"] for group in result.summary.results[0]["groups"]]
    sent = slots.transmitted[:, 0].sum()
    assert spent[2] - spent[0] == pytest.approx(sent * 100 * (164.864 - 46.336), rel=1e-4)

    path = result.folder / "iq/gateway.sigmf-meta"
    expected = [(slot, device, 7 + device) for slot, device in np.argwhere(slots.acked).tolist()]
    decoded = decode(path)
    assert sorted((x.slot, x.device, x.spreading_factor) for x in decoded.rows) == expected
    assert decoded.notes == []
    recording = sigmf.sigmffile.fromfile(str(path))
    recording.validate()
    lengths = {
        each["airbandit:spreading_factor"]: each["core:sample_count"] / 800
        for each in recording.get_annotations()
    }
    assert (lengths[7], lengths[9]) == pytest.approx((46.336, 164.864), abs=0.005)


def test_the_link_check_measures_below_the_noise_and_judges_by_the_spreading_factor(tmp_path):
    groups = [{"spreading_factor": factor, "path_loss_db": 18} for factor in (7, 9)]
    path = write_scenario(tmp_path, cell(groups, {"snr_db": 10}, availability=[0.5, 0.5]))
    lines = airbandit("check-links", path, status=1).stdout.splitlines()
    assert [float(line.split()[2]) for line in lines[1:5]] == pytest.approx([-8] * 4, abs=1)
    assert [line.split(":")[:2] for line in lines[5 : lines.index("")]] == [
        ["device-0, channel 0, 1", " weak at the gateway"]
    ]


def test_the_link_check_reads_a_link_that_saturates_the_decoders_estimate(tmp_path):
    content = cell([{"spreading_factor": 7}], {"snr_db": 48}, availability=[0.5], feedback="ack")
    lines = airbandit("check-links", write_scenario(tmp_path, content), status=1).stdout.split("\n")
    assert float(lines[1].split()[2]) == pytest.approx(48, abs=1)
    assert "may be decoded even on a busy channel" in lines[2]


@pytest.mark.usrp
@pytest.mark.timeout(600)
def test_a_cell_follows_the_beacon_and_is_answered_on_shared_and_own_radios(bench):
    content = bench.air.shared(10, radios=2) | {"channels": {"availability": [0.7]}}
    content |= {"devices": [{"policy": "random"}], "lora": {"bandwidth_hz": 250e3}}
    # gr-uhd can hold its report on the ACK back for 0.1 s, which the default 110 ms do not allow.
    content["radio"] |= {"phy": "lora", "ack": "air", "slot_ms": 190}
    bench.run(content, "--confirm-band", "--no-report")
    slots = bench.result().slots
    assert (agreement(slots), 0.3 < slots.acked.mean() < 1) == (1, True)
    assert all(int(link["acked"]) for link in read_csv(bench.out / "links.csv"))
