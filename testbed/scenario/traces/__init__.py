"""Read measured occupancy: tables of 0 and 1 or of dB, and the sweeps of spectrum scanners."""
