# Different covariance matrices of the same determinant.
# García-Escudero et al. (2008), section 4: (a, b, c, d, e, f) = (5, 5, 1, 3, -2, 3).
means: [[0, 8], [8, 0], [-8, -8]]
covariances:
  - [[1, 0], [0, 5]]
  - [[5, 0], [0, 1]]
  - [[3, -2], [-2, 3]]
pad: true  # further coordinates, up to each of the study's dimensions, are standard normal
