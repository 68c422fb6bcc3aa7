# @package _global_
# Run:   tclust-study --config-dir configs study=mine output=run
# Keep:  tclust-check run --against reference --update
# Gate:  tclust-check run --against reference
defaults: [paper, _self_]
replicates: 20
models: [skewed]
only: [mine, mclust, tclust]
methods:
  mine:
    _target_: my_study.cluster
    _label_: Our method
    _grid_: {cut: [0.95, 0.99]}
    k: ${scenario.k}
  mclust:
    _target_: simulations.RFunction
    file: rivals.R
    function: fit_mclust
    G: ${scenario.k}
measures:
  center_error: {_target_: my_study.center_error, _better_: lower}
