"""The public estimators, one to a module, and what they share."""
