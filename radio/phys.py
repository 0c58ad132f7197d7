"""The physical layers that there are. To register one, add it to `AnyPhy`."""

from typing import get_args

from radio.gfsk.timing import Gfsk
from radio.lora.timing import Lora
from radio.phy import Phy

AnyPhy = Gfsk | Lora
PHYS: dict[str, type[Phy]] = {phy.name: phy for phy in get_args(AnyPhy)}
DEFAULT_PHY = Gfsk()
