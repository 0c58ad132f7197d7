"""The share of slots with a fault, for six devices on one virtual radio at real speed."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import testbed
from tests.rig.air import ISOLATED, Air, build_plugin, why_unavailable
from tests.support import NINE, airbandit, write_scenario

SLOTS = 1000
TIMINGS = [tuple(map(int, pair.split(","))) for pair in sys.argv[1:]]

if reason := why_unavailable():
    sys.exit(reason)

with tempfile.TemporaryDirectory() as scratch:
    plugin = build_plugin(Path(scratch))
    for turnaround_ms, slot_ms in TIMINGS or [(20, 60), (15, 50), (10, 50), (10, 35), (7, 30)]:
        place = Path(tempfile.mkdtemp(dir=scratch))
        air = Air(place, plugin, real_time=True)
        content = air.shared(SLOTS) | {"channels": {"availability": NINE}}
        content["devices"][0]["count"] = 6
        content["radio"] |= {"turnaround_ms": turnaround_ms, "slot_ms": slot_ms}
        command = ["run", write_scenario(place, content), "--out", place / "out", "--no-report"]
        airbandit(*command, "--confirm-band", prefix=ISOLATED, env=air.env)
        fault = testbed.open_result(place / "out").slots.fault
        share, kinds = (fault != "").any(axis=1).mean(), dict(Counter(fault[fault != ""]))
        print(
            f"turnaround {turnaround_ms} ms, slot {slot_ms} ms: {share:.1%} of {SLOTS} slots had "
            f"a fault; rows: {kinds}",
            flush=True,
        )
