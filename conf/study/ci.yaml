# @package _global_
# The first replicates of the paper's study, for a regression check.
defaults:
  - paper
  - _self_

replicates: 10
report:
  plots: []
