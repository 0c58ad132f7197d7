"""The ways in which keys and values may be written, in a file and after --set."""
