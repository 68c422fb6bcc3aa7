# One covariance matrix for all groups, not spherical.
# García-Escudero et al. (2008), section 4: (a, b, c, d, e, f) = (5, 1, 5, 1, 0, 5).
means: [[0, 8], [8, 0], [-8, -8]]
covariances:
  - [[1, 0], [0, 5]]
  - [[1, 0], [0, 5]]
  - [[1, 0], [0, 5]]
pad: true  # further coordinates, up to each of the study's dimensions, are standard normal
