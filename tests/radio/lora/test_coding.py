import itertools
import math

import numpy as np
import pytest

from radio.lora.coding import Header, encode, read_header, read_payload
from radio.lora.timing import CODING_RATES, SPREADING_FACTORS, Lora


def test_the_symbols_are_gr_lora_sdrs():
    expected = "17 49 29 61 29 17 61 25 12 77 58 43 51 11 40 13 110 31 56 11 70 96 100 2 0 1 1 1"
    assert encode(b"airbandit", 7, 1, False).tolist() == list(map(int, expected.split()))


@pytest.mark.parametrize(("factor", "milliseconds"), [(7, 46.336), (9, 164.864), (12, 1155.072)])
def test_time_on_air_is_the_published_one(factor, milliseconds):
    assert Lora().packet_chips(13, factor) / 125 == milliseconds
    assert Lora().burst_ticks(9, factor) == math.ceil(200 * milliseconds)


def test_every_length_takes_semtechs_number_of_symbols_and_is_read_back():
    rng = np.random.default_rng(1)
    for factor, rate, low in itertools.product(SPREADING_FACTORS, (1, 2, 3, 4), (False, True)):
        phy = Lora(coding_rate=CODING_RATES[rate - 1], low_data_rate=low, preamble=6)
        for length in (*range(8), 100, 255):
            blocks = math.ceil((8 * length - 4 * factor + 28 + 16) / (4 * (factor - 2 * low)))
            count, payload = 8 + max(blocks, 0) * (4 + rate), rng.bytes(length)
            assert phy.packet_chips(length, factor) == (10.25 + count) * 2**factor
            symbols, header = encode(payload, factor, rate, low), Header(length, rate, True)
            assert (len(symbols), read_header(symbols, factor)) == (count, header)
            assert read_payload(symbols, header, factor, low) == payload


@pytest.mark.parametrize(("rate", "mended"), [(1, False), (3, True), (4, True)])
def test_a_wrong_symbol_is_mended_at_rates_4_7_and_4_8_and_caught_at_4_5(rate, mended):
    for place in range(8, 12):
        symbols = encode(b"airbandit", 8, rate, False)
        symbols[place] ^= 0x5A
        read = read_payload(symbols, Header(9, rate, True), 8, False)
        assert read == (b"airbandit" if mended else None)


def test_random_symbols_seldom_pass_for_a_header():
    symbols = np.random.default_rng(1).integers(128, size=(1000, 8))
    assert sum(read_header(row, 7) is not None for row in symbols) < 10  # 1 in 512 is expected
