"""What a user's code depends on, so that a run notices changes and can send it to workers."""
