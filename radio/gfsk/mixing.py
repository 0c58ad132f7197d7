"""Written by `scripts/benchmark link_mixing`: each `Mixing`, by spreading factor."""

IN_STEP = {0: (0.23, 0.46, 2.39, 1.24, 0.45, 0.23, 1.89, 0.88, 2.77, 0.9, 0.57, 0.5)}
UNSLOTTED = {0: (0.22, 0.87, 2.27, 1.19, 0.31, 1.08, 2.01, 0.98, 3.13, 0.93, 0.57, 0.33)}
