import pytest

import testbed
from tests.support import scenario

NUMBERED = {"policy": "seats", "params": {"numbered": True}}
ABSENCES = [
    {"activity": 0.5},
    {"join": 5},
    {"leave": 50},
    {"backoff_slots": 3, "retries": 1},
    {"duty_cycle": 0.01},
]


def simulate(devices):
    content = scenario(feedback="full", devices=devices)
    return testbed.simulate(content, repetitions=1, jobs=1, report=False)


@pytest.mark.parametrize(
    ("devices", "message"),
    [
        *[
            ([{"policy": name}, {"policy": name, **keys}], rf"\[1\].{next(iter(keys))}: {name} ")
            for name in ("sic-mmab", "dpe1")
            for keys in ABSENCES
        ],
        ([{"policy": "seats"}, {"policy": "dpe1"}], r"\[0\].policy: dpe1 .* every group"),
        ([{"policy": "sic-mmab"}, {"policy": "dpe1"}], r"\[1\].policy: sic-mmab .* every group"),
        ([{"policy": "dpe1", "count": 4}], "dpe1 needs a spare channel"),
        ([{"policy": "sic-mmab", "count": 5}], "sic-mmab needs a channel for each"),
        ([{"policy": "seats", "count": 5}], "count: seats.*told_m = false"),
        ([{"policy": "ack-seats", "count": 5}], "count: ack-seats.*told_m = false"),
        ([NUMBERED | {"leave": 9}, NUMBERED | {"join": 9}], "numbered: needs device numbers"),
        ([{"policy": "seats", "params": {"numbered": True, "told_m": False}}], "has no effect"),
    ],
)
def test_a_broken_assumption_is_refused_by_name(devices, message):
    with pytest.raises(testbed.InputError, match=message):
        simulate(devices)


@pytest.mark.parametrize(
    "devices",
    [
        [{"policy": "seats", "count": 9, "params": {"told_m": False}}],
        [NUMBERED | {"leave": 10}, NUMBERED | {"join": 9, "activity": 0.5}],
        [{"policy": "sic-mmab", "count": 4, "retries": 2, "ack_loss": 0.1}],
    ],
)
def test_what_breaks_none_runs(devices):
    assert simulate(devices).summary.status == "complete"
