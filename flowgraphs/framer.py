"""The public path of this block."""

from flowgraphs.gfsk.framer import Framer

__all__ = ["Framer"]
