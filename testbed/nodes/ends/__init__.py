"""A module for each backend, named as it is, whose `open_air` gives a node its ends."""
