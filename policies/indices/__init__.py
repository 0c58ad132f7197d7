"""The indices that score channels, and the order in which they put them."""
