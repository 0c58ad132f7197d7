"""Results as Python callers get them: with tables, and a display."""
