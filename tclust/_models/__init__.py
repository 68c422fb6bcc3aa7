"""The cluster models, and the linear algebra that they share."""
