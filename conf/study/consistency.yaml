# @package _global_
# Proposition 3: as n grows, the estimates approach the population solution.
defaults:
  - /method@methods.tclust: tclust
  - _self_

replicates: 20
models: [M4, M5]
dimensions: [2]
weights: [unequal]
n: [250, 500, 1000, 2000, 4000, 8000, 16000]
outliers:
  # The paper's box follows the sample's range, which grows with n. The proposition needs one
  # distribution for all n, so the box is fixed.
  box: [-25, 25]
population: 1000000
report:
  plots:
    - name: consistency
      kind: curves
      title: Consistency (Proposition 3)
      x: n
      measures: [mean_error, covariance_error, weight_error]
      median: true
      log_slope: -0.5
