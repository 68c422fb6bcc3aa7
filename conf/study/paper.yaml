# @package _global_
# Section 4 of García-Escudero et al. (2008), on the scenarios that config.yaml lists.
defaults:
  - /method@methods.tkm: tkm
  - /method@methods.gallegos_ritter: gallegos_ritter
  - /method@methods.gallegos: gallegos
  - /method@methods.tclust: tclust
  - _self_

replicates: 100
report:
  plots: [figure1, figure2, figure3]  # drawn only for a run that reproduces the paper
