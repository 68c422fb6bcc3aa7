"""Statistics of a stored run, and how numbers are written."""
