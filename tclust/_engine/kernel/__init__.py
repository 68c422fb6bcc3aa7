"""The compiled part. `steps` holds the paper's algorithm; `tasks` is the way in from Python."""
