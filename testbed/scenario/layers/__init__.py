"""The keys and the rules that each physical layer adds to a scenario."""
