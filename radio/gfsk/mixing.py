"""Written by `scripts/benchmark link_mixing`: each `Mixing`, by spreading factor."""

IN_STEP = {0: (0.23, 0.46, 2.39, 1.24, 0.45, 0.23, 1.89, 0.88, 2.77, 0.9, 0.57, 0.5)}
UNSLOTTED = {0: (0.25, 0.25, 2.47, 1.21, 0.43, 0.72, 1.29, 0.76, 2.62, 0.91, 0.85, 0.13)}
