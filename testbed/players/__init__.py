"""A device's policy and traffic, and the rules by which devices and the gateway play a slot."""
