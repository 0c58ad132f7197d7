"""The LoRa physical layer: its coding, its chirps, its timing, and how a packet is found."""
