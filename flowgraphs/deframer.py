"""The public path of this block."""

from flowgraphs.gfsk.deframer import Deframer

__all__ = ["Deframer"]
