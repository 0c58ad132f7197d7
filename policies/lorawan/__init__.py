"""The policies that choose a spreading factor and a power, as LoRaWAN devices do."""
