"""The policies of published papers."""
