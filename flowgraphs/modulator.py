"""The public path of this block."""

from flowgraphs.gfsk.modulator import Modulator

__all__ = ["Modulator"]
