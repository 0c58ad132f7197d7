"""The GFSK physical layer: its frame, its timing, and how a frame is found."""
