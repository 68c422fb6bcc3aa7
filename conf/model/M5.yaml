# Groups of different scales, two of which overlap severely.
# García-Escudero et al. (2008), section 4: (a, b, c, d, e, f) = (1, 45, 30, 15, -10, 15).
means: [[0, 8], [8, 0], [-8, -8]]
covariances:
  - [[1, 0], [0, 1]]
  - [[45, 0], [0, 30]]
  - [[15, -10], [-10, 15]]
pad: true  # further coordinates, up to each of the study's dimensions, are standard normal
