"""Jobs of many results: sweeps, and the paper."""
