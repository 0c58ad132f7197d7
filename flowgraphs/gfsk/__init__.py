"""The GFSK physical layer's blocks, and its modem."""
