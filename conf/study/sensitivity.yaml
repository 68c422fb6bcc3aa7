# @package _global_
# TCLUST over a grid of c and alpha, under three kinds and three amounts of contamination.
defaults:
  - /method@methods.c1_alpha05: tclust
  - /method@methods.c1_alpha10: tclust
  - /method@methods.c1_alpha15: tclust
  - /method@methods.c1_alpha20: tclust
  - /method@methods.c5_alpha05: tclust
  - /method@methods.c5_alpha10: tclust
  - /method@methods.c5_alpha15: tclust
  - /method@methods.c5_alpha20: tclust
  - /method@methods.c50_alpha05: tclust
  - /method@methods.c50_alpha10: tclust
  - /method@methods.c50_alpha15: tclust
  - /method@methods.c50_alpha20: tclust
  - /method@methods.c1000_alpha05: tclust
  - /method@methods.c1000_alpha10: tclust
  - /method@methods.c1000_alpha15: tclust
  - /method@methods.c1000_alpha20: tclust
  - _self_

replicates: 20
models: [M4, M5]
dimensions: [2]
weights: [unequal]
outliers:
  kind: [uniform, clump, bridge]
  share: [0.05, 0.1, 0.15]
methods:
  c1_alpha05: {restriction_factor: 1, alpha: 0.05}
  c1_alpha10: {restriction_factor: 1, alpha: 0.10}
  c1_alpha15: {restriction_factor: 1, alpha: 0.15}
  c1_alpha20: {restriction_factor: 1, alpha: 0.20}
  c5_alpha05: {restriction_factor: 5, alpha: 0.05}
  c5_alpha10: {restriction_factor: 5, alpha: 0.10}
  c5_alpha15: {restriction_factor: 5, alpha: 0.15}
  c5_alpha20: {restriction_factor: 5, alpha: 0.20}
  c50_alpha05: {restriction_factor: 50, alpha: 0.05}
  c50_alpha10: {restriction_factor: 50, alpha: 0.10}
  c50_alpha15: {restriction_factor: 50, alpha: 0.15}
  c50_alpha20: {restriction_factor: 50, alpha: 0.20}
  c1000_alpha05: {restriction_factor: 1000, alpha: 0.05}
  c1000_alpha10: {restriction_factor: 1000, alpha: 0.10}
  c1000_alpha15: {restriction_factor: 1000, alpha: 0.15}
  c1000_alpha20: {restriction_factor: 1000, alpha: 0.20}
report:
  plots:
    - {name: sensitivity, kind: curves, x: alpha, title: Sensitivity to c and α}
