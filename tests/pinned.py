"""Short runs whose slots must never change, and the digest that stands for each.

`python -m tests.pinned` prints the digests of the airbandit that it imports, as the file
tests/fixtures/digests.json holds them. Name cases to print only those.
"""

import hashlib
import json
import sys
import tempfile
import warnings
from pathlib import Path

import airbandit
from tests.support import read_csv, scenario

FIXTURES = Path(__file__).parent / "fixtures"
COLUMNS = {
    "slots.csv": "slot device channel free collided sensed_free transmitted acked decoded packet",
    "bursts.csv": "slot device spreading_factor power_db start_ms burst_ms",
    "repetitions.csv": "contender repetition collisions switches acks attempts deliveries",
}
"""Later releases may add columns."""

LEVELS = ("ack", "sensing", "full")
POLICIES = {
    "ack": "selfish randomized-selfish ack-seats exp3 random oracle",
    "sensing": "mctopm randtopm rhorand musical-chairs mega tdfs seats centralized",
    "full": "sic-mmab dpe1",
}
"""By the least feedback that each needs. Those for LoRa alone are further down."""
LEARN_EARLY = {"musical-chairs": {"t0": 150}, "mega": {"c": 0.01, "d": 0.3}}
FIVE = [0.2, 0.9, 0.5, 0.7, 0.8]
MINE = f"{FIXTURES}/pinned_policy.py:Mine"
SHIPPED = (
    "bonnefoi bursty changing crowded demo iot lora near-far noisy paper replay reshuffled traffic"
)

ACK = {"feedback": "ack"}
LORA = ACK | {"radio.phy": "lora", "radio.snr_db": -4, "radio.primary_db": 20}
UNSLOTTED = ACK | {"radio.access": "unslotted"}
MENU = {"devices.choose_among": {"spreading_factor": [7, 8], "power_db": [0, -6]}}
STARTS = {"devices.choose_among": {"start": [0, 1]}, "radio.slot_ms": 40}
TRAFFIC = {"devices.activity": 0.4, "devices.retries": 2, "devices.backoff_slots": 3}
ERRORS = {f"simulator.{key}": 0.1 for key in ("false_alarm", "missed_detection", "frame_loss")}
FOLLOWER = ACK | {"channels.occupant": "follower"}
ROTATING = {
    "channels": {"count": 6, "occupant": "rotating"},
    "channels.occupant_params": {"p": 0.7, "group": 2, "shuffled": True},
}
COMING_AND_GOING = [{"count": 2}, {"join": 100}, {"leave": 400}]


def cell(policy, settings=None, job="simulate", **group):
    content = scenario(policy, 3, FIVE, group, slots=1500 if job == "simulate" else 60)
    return job, content, settings or {}


def groups(policy, each, settings=None, job="simulate"):
    job, content, settings = cell(policy, settings, job)
    return job, content | {"devices": [{"policy": policy} | keys for keys in each]}, settings


def lone(policy, settings, **group):
    """One device: no other sender plays a part in what becomes of its bursts."""
    return cell(policy, {"devices.count": 1} | settings, **group)


def near_far(settings, job="simulate"):
    return groups("selfish", [{"path_loss_db": db} for db in (0, 2, 6)], settings, job)


def town(contender):
    return "simulate", "lorawan-town", {"slots": 60, "simulator.contenders": [contender]}


CASES = {
    **{
        f"{name} with {level}": cell(name, {"feedback": level}, params=LEARN_EARLY.get(name, {}))
        for least, names in POLICIES.items()
        for name in names.split()
        for level in LEVELS[LEVELS.index(least) :]
    },
    **{
        f"index {index}": cell("mctopm", index=index, params=params)
        for index, params in {
            "ucb": {},
            "thompson": {},
            "bayes-ucb": {},
            "sliding-klucb": {"window": 100},
            "klucb": {"loglog": 3},
        }.items()
    },
    **{f"shipped {name}": ("simulate", name, {"slots": 500}) for name in SHIPPED.split()},
    "shipped city": ("simulate", "city", {"slots": 100}),
    "shipped town": ("simulate", "town", {"slots": 60}),
    "unseating": cell("mctopm", ERRORS, params={"unseat_after": 2}),
    "seats numbered": cell("seats", params={"numbered": True}),
    "seats not told": groups("seats", COMING_AND_GOING, {"devices.params.told_m": False}),
    "ack-seats not told": groups("ack-seats", COMING_AND_GOING, {"devices.params.told_m": False}),
    "tdfs coming and going": groups("tdfs", COMING_AND_GOING),
    "oracle with links": cell("oracle", link_success=[1, 0.3, 0.9, 1, 0.5]),
    "uniform availability": cell(
        "mctopm", {"channels.availability": "uniform", "channels.count": 5}
    ),
    "traffic": cell("selfish", ACK | TRAFFIC, duty_cycle=0.3, ack_loss=0.2),
    "own policy": cell(MINE),
    "occupant follower": cell("selfish", FOLLOWER),
    "occupant follower, hard of hearing": cell("selfish", FOLLOWER, primary_loss_db=33),
    "occupant rotating": cell("selfish", ROTATING),
    "radio follower": cell("selfish", FOLLOWER, "run", primary_loss_db=33),
    "ideal menu": cell("selfish", LORA | MENU | {"simulator.ideal_radio": True}),
    "ideal unslotted": cell("selfish", UNSLOTTED | {"simulator.ideal_radio": True}),
    "gfsk noise": lone("selfish", ACK | {"radio.snr_db": 4}),
    "gfsk fading": lone("selfish", ACK | {"radio.snr_db": 12}, fading="rician", doppler_hz=30),
    "gfsk acks on air": lone("selfish", ACK | {"radio.snr_db": 5, "radio.ack": "air"}),
    "gfsk hidden": lone("mctopm", {"radio.false_alarm": 0.05}, primary_loss_db=38),
    "gfsk near-far": near_far(ACK | {"radio.snr_db": 17}),
    "gfsk unslotted": near_far(UNSLOTTED | {"radio.slot_ms": 40}),
    "lora noise": lone(
        "selfish", LORA | MENU | {"radio.snr_db": -8}, params={"energy_weight": 0.2}
    ),
    "lora fading": lone("fixed", LORA, fading="rayleigh", spreading_factor=8),
    "lora adr": lone("adr", LORA | {"radio.snr_db": 6}, params={"history": 5}),
    "lora near-far": near_far(LORA | MENU),
    "lora unslotted": near_far(LORA | UNSLOTTED | MENU | {"radio.slot_ms": 200}),
    "lorawan frugal": town("frugal,eagerness=30"),
    "lorawan planned": town("planned,channels=[1, 2],confirm=0.1"),
    "lorawan network-adr": town("network-adr,history=3,confirm=0"),
    "confirm and start": cell("selfish", UNSLOTTED | STARTS, confirm=0.5),
    "radio gfsk": near_far({"radio.snr_db": 9, "radio.ack": "air"}, "run"),
    "radio gfsk unslotted": cell(
        MINE, UNSLOTTED | {"radio.slot_ms": 40, "radio.snr_db": 14}, "run", fading="rayleigh"
    ),
    "radio lora": near_far(LORA | MENU | {"slots": 30}, "run"),
}


def digest(name):
    job, content, settings = CASES[name]
    options = {"trace": True, "repetitions": 2, "jobs": 1} if job == "simulate" else {}
    with tempfile.TemporaryDirectory() as out:
        getattr(airbandit, job)(content, settings=settings, out=out, report=False, **options)
        tables = [
            [[row[column] for column in columns.split()] for row in read_csv(Path(out, file))]
            for file, columns in COLUMNS.items()
            if Path(out, file).exists()
        ]
    return hashlib.sha256(json.dumps(tables).encode()).hexdigest()[:16]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps({name: digest(name) for name in sys.argv[1:] or CASES}, indent=1))
