"""This project's two policies that keep a channel as their seat."""
