"""The LoRa physical layer's modem."""
