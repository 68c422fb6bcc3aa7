"""From Hydra's configuration (`composing`) to a checked `Study` (`reading`, `study`)."""
