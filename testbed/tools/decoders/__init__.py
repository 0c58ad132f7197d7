"""What `decode` does for each physical layer."""

from testbed.tools.decoders.decoder import Decoder
from testbed.tools.decoders.gfsk import GfskDecoder
from testbed.tools.decoders.lora import LoraDecoder

DECODERS: dict[str, type[Decoder]] = {"lora": LoraDecoder, "gfsk": GfskDecoder}
"""Unless `radio.phy` is set, the first that claims a recording decodes it."""
