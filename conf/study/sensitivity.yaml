# @package _global_
# TCLUST over a grid of c and alpha, under three kinds and three amounts of contamination.
defaults:
  - /method@methods.grid: tclust
  - _self_

replicates: 20
models: [M4, M5]
dimensions: [2]
weights: [unequal]
outliers:
  kind: [uniform, clump, bridge]
  share: [0.05, 0.1, 0.15]
methods:
  grid:
    _grid_: {restriction_factor: [1, 5, 50, 1000], alpha: [0.05, 0.10, 0.15, 0.20]}
    _name_: "c{restriction_factor}_alpha{alpha:03.0%}"  # the keys c1_alpha05 to c1000_alpha20
    _label_: "c = {restriction_factor}, α = {alpha}"
report:
  plots:
    - {name: sensitivity, kind: curves, x: alpha, mark_share: true, title: Sensitivity to c and α}
