"""The physical layers that there are."""

from radio.gfsk.timing import Gfsk
from radio.lora.timing import Lora

AnyPhy = Gfsk | Lora
DEFAULT_PHY = Gfsk()
