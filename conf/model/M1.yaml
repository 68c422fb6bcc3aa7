# Spherical, equally scattered groups.
# García-Escudero et al. (2008), section 4: (a, b, c, d, e, f) = (1, 1, 1, 1, 0, 1).
means: [[0, 8], [8, 0], [-8, -8]]
covariances:
  - [[1, 0], [0, 1]]
  - [[1, 0], [0, 1]]
  - [[1, 0], [0, 1]]
pad: true  # further coordinates, up to each of the study's dimensions, are standard normal
