"""How the controller and its nodes know that the other is there. None of it decides a slot."""

WATCH = "/watch"
"""Ends the name of a node's second connection, on which a thread of its own beats."""

BEAT_S = 0.5
SILENCE_S = 6.0
POLICY_PATIENCE_S = 60.0

CONTROLLER_LOST = 3
"""A node's exit status."""
