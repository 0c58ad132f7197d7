"""Written by `scripts/benchmark link_tables`. radio/sensitivity.py gives the meaning."""

NOISE = (3.76, 1.11, 1.29)
RIVAL = (1.34, 0.47, 0.67)
IN_STEP = (1.25, 0.43, 0.62)
SPARE_SYMBOLS = (27.8, 5.9)
