"""An occupant that listens through the unmodified gr-uhd blocks, on virtual radios."""

import numpy as np
import pytest

from tests.rig.bench import agreement

pytestmark = pytest.mark.usrp


def test_the_follower_jams_what_it_heard_on_its_own_radio_and_on_a_shared_one(benches):
    apart, together = benches(), benches()
    contents = apart.air.scenario(40, "ack", "beacon"), together.air.shared(40, feedback="sensing")
    contents[0]["nodes"].pop("device-1")
    contents[1]["radio"]["ack"] = "air"
    for bench, content in zip((apart, together), contents, strict=True):
        content["channels"] = {"count": 4, "occupant": "follower"}
        content["devices"] = [{"policy": "random"}]
        bench.run(content, "--confirm-band", "--no-report")
    for bench in (apart, together):
        slots = bench.result().slots
        channel, free, sound = slots.channel[:, 0], slots.free[:, 0], slots.fault[:, 0] == ""
        judged = sound[1:] & sound[:-1]
        # Whether it was heard there or jammed there, its last channel is now the jammed one.
        right = (free[1:] == (channel[1:] != channel[:-1]))[judged]
        assert (np.mean(right) >= 0.95, agreement(slots) >= 0.95, free.all()) == (True, True, False)
