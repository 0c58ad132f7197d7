import binascii

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from radio.frame import Frame
from radio.gfsk.framing import LEAD_BITS, decode, encode, frame_bits

frames = st.builds(Frame, st.integers(0, 65535), st.integers(0, 65535), st.binary(max_size=255))


def body(frame):
    return encode(frame)[len(LEAD_BITS) :]


@given(frames, st.lists(st.integers(0, 1), max_size=50))
def test_a_frame_survives_whatever_follows_it(frame, tail):
    assert len(encode(frame)) == frame_bits(len(frame.payload))
    assert decode(np.append(body(frame), np.array(tail, np.uint8))) == frame


@given(frames, st.data())
def test_flipped_bits_never_give_a_frame(frame, data):
    bits = body(frame)
    bits[list(data.draw(st.sets(st.integers(0, len(bits) - 1), min_size=1, max_size=4)))] ^= 1
    assert decode(bits) is None


@given(frames, st.data())
def test_a_cut_frame_is_no_frame(frame, data):
    assert decode(body(frame)[: data.draw(st.integers(0, len(body(frame)) - 1))]) is None


def test_the_bits_are_as_documented():
    fields = bytes.fromhex("0102030401ab")
    sent = np.packbits(encode(Frame(0x0102, 0x0304, b"\xab")))
    # The PN9 sequence of radio chips is FF E1 1D 9A ..., least significant bit first.
    pn9 = np.unpackbits(
        np.frombuffer(bytes.fromhex("ffe11d9aed853324ea7a"), np.uint8), bitorder="little"
    )
    assert sent[:6].tobytes().hex() == "55551acffc1d"
    assert (sent[6:] ^ np.packbits(pn9)).tobytes() == fields + binascii.crc32(fields).to_bytes(
        4, "big"
    )
