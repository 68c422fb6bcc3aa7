"""The public functions. This is the only code that joins the framework's core with `_paper`."""
