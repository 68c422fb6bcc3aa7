"""The search for the best trimmed partition. `model` says what it asks of a cluster model."""
