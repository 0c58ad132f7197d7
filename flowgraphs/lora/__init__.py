"""The LoRa physical layer's modem, and a receiver for recordings."""
