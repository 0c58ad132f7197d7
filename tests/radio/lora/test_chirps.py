import numpy as np
import pytest

from radio.lora.chirps import packet_steps


def chirp(symbol, chips, size):
    """The phase in cycles, as the literature on LoRa gives it."""
    wrapped = np.maximum(chips - (size - symbol), 0)
    return chips**2 / (2 * size) + (symbol / size - 0.5) * chips - wrapped


@pytest.mark.parametrize("step", [1, 5 / 32, 125 / 1332, 0.7001])
def test_the_steps_add_up_to_the_phase_of_each_chirp(step):
    size, symbols = 128, np.array([0, 1, 127, 64, 127, 0, 5])
    chips = np.arange(0, (6 + 4.25 + len(symbols)) * size, step)
    upchirps = np.array([0] * 6 + [8 * 0xA, 8 * 0x3])
    expected = -chirp(0, chips % size, size)
    lead, data = chips < 8 * size, chips >= 10.25 * size
    expected[lead] = chirp(upchirps[(chips[lead] // size).astype(int)], chips[lead] % size, size)
    number, within = np.divmod(chips[data] - 10.25 * size, size)
    expected[data] = chirp(symbols[number.astype(int)], within, size)

    steps = packet_steps(symbols, 7, 6, 0xA3, step, len(chips) - 1)
    errors = np.cumsum(steps) - expected[1:]
    assert np.abs(errors - np.rint(errors)).max() < 1e-7
