"""A PettingZoo environment, in which the caller's agents stand in for the policies."""
