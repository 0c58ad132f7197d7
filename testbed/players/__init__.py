"""A device's policy and traffic, and the rule by which they play a slot."""
