"""The processes of a radio run, and their launcher."""
