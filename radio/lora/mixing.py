"""Written by `scripts/benchmark link_mixing`. These are the fields of a `Mixing`."""

IN_STEP = (0.0, 0.02, 0.48, 0.49, 1.11, 1.62, 0.25, 0.23, 0.95, 1.04, 0.87)
UNSLOTTED = (0.01, 0.02, 0.29, 0.69, 0.01, 0.0, 0.07, 0.46, 1.1, 1.02, 0.06)
