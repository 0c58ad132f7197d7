"""Find a user's policy, gather the code that it needs, and run that code."""
