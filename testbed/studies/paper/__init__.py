"""The experiments of Besson and Kaufmann's "Multi-Player Bandits Revisited", run again."""
