"""Independent random streams, so that no result depends on who drew first."""

from enum import IntEnum

import numpy as np


class Role(IntEnum):
    """What a random stream is for. The numbers are part of what a seed means: never change one."""

    AVAILABILITY = 0
    OCCUPANCY = 1
    POLICY = 2
    TRAFFIC = 3
    ACK_LOSS = 4
    LINK_ERRORS = 5
    PAYLOAD = 6
    PRIMARY_SIGNAL = 7
    GATEWAY_NOISE = 8
    DEVICE_NOISE = 9
    PROPAGATION = 10
    ACK_NOISE = 11
    OUTAGES = 12
    STARTS = 13
    RECEPTION = 14
    CONFIRMING = 15
    OCCUPANT = 16
    HEARING = 17


def stream(seed: int, repetition: int, role: Role, device: int = 0) -> np.random.Generator:
    """That of `SeedSequence(seed, spawn_key=(repetition, role, device))`, made more quickly."""
    high, low = divmod(seed, 1 << 32)
    words = np.array([low, high, 0, 0, repetition, int(role), device], dtype=np.uint32)
    return np.random.Generator(np.random.PCG64(words))
