_target_: my_study.draw
_grid_:  # Only these rows are run. {n: [100, 400], skew: [0, 2, 5]} would be all six.
  - {n: 400, skew: 0}
  - {n: 400, skew: 2}
  - {n: 400, skew: 5}
  - {n: 100, skew: 5}
