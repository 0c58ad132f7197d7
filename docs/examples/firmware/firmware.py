"""Calls policy.c through ctypes, so that the code under test is the code that ships."""

import ctypes
from pathlib import Path


class Firmware:
    """One device's `struct policy`. All state lives there, so devices share none."""

    files = ("policy.so",)  # so that the library travels to workers, hosts and the result

    def __init__(self, setup):
        self.c = ctypes.CDLL(str(Path(__file__).with_name("policy.so")))
        size, most = (
            ctypes.c_uint32.in_dll(self.c, name).value
            for name in ("policy_bytes", "policy_max_channels")
        )
        if setup.channels > most:
            raise ValueError(f"policy.c has room for {most} channels. Raise MAX_CHANNELS.")
        self.memory = ctypes.create_string_buffer(size)
        self.c.policy_start(self.memory, setup.channels, int(setup.rng.integers(2**31)))

    def choose(self, slot):
        return self.c.policy_choose(self.memory)

    def observe(self, seen):
        self.c.policy_observe(self.memory, seen.channel, int(seen.acked))
