"""What a scenario is refused for, and what it gets a note for, by subject."""
