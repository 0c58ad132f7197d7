"""The public path of this block."""

from flowgraphs.gfsk.demodulator import Demodulator

__all__ = ["Demodulator"]
