"""The physical layers that there are."""

from radio.gfsk.timing import Gfsk

AnyPhy = Gfsk
DEFAULT_PHY = Gfsk()
