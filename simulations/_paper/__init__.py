"""García-Escudero et al. (2008): its numbers, claims and figures. The core never imports it."""
