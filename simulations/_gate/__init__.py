"""The regression gate: a stored run against another run, or against published numbers."""
