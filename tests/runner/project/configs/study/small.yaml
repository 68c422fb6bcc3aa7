# @package _global_
models: [pair]
replicates: 4
n_jobs: 1
figures: false
methods:
  split:
    _target_: mine.Split
    alpha: ${scenario.alpha}
  other:
    _target_: mine.Trouble
    alpha: 0.05
