"""Read measured occupancy: tables of 0 and 1 or of dB, scanners' sweeps, and IQ recordings."""
