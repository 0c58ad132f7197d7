"""From the end of a sensing window to the burst's arrival in the driver, at real speed."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import testbed
from tests.rig.air import ISOLATED, Air, build_plugin, why_unavailable
from tests.support import airbandit, write_scenario

if reason := why_unavailable():
    sys.exit(reason)

with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    plugin = build_plugin(folder)
    for turnaround_ms, slot_ms in ((10, 50), (5, 40)):
        place = folder / str(slot_ms)
        place.mkdir()
        air = Air(place, plugin, real_time=True)
        content = air.scenario(1000, "sensing", "beacon")
        content["radio"] |= {"turnaround_ms": turnaround_ms, "slot_ms": slot_ms}
        path, out = write_scenario(place, content), place / "out"
        airbandit(
            "run", path, "--out", out, "--no-report", "--confirm-band", prefix=ISOLATED, env=air.env
        )
        # The first 18 bursts are the link check's, which follow no sensing.
        leads = np.concatenate(
            [
                np.r_[air.log(d, "burst")[18:, 1], air.log(d, "late")[:, 1]]
                for d in ("device-0", "device-1")
            ]
        )
        median, high, most = np.percentile(turnaround_ms - 1e3 * leads, [50, 99, 100])
        faults = (testbed.open_result(out).slots.fault != "").any(axis=1).sum()
        print(
            f"turnaround {turnaround_ms} ms, slot {slot_ms} ms, {len(leads)} bursts: "
            f"median {median:.2f} ms, 99th percentile {high:.2f} ms, most {most:.2f} ms; "
            f"{faults} of 1000 slots had a fault"
        )
