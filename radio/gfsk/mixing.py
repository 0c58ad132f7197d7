"""Written by `scripts/benchmark link_mixing`. These are the fields of a `Mixing`."""

IN_STEP = (0.22, 0.0, 2.43, 1.47, 0.28, 1.6, 1.17, 1.97, 0.9, 0.67, 0.53)
UNSLOTTED = (0.23, 0.01, 2.57, 1.47, 0.72, 1.48, 1.09, 1.97, 0.89, 0.74, 0.19)
