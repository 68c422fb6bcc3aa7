# @package _global_
# Run:   tclust-study --config-dir configs study=mine output=run
#        Without R and mclust, add only=[mine,tclust]
# Keep:  tclust-check run --against reference --update
# Gate:  tclust-check run --against reference
# Send:  tclust-pack run study.zip
defaults: [paper, _self_]
replicates: 20
models: [skewed]
only: [mine, mclust, tclust]
methods:
  mine:
    _target_: my_study.cluster
    _label_: Our method
    _grid_: {cut: [0.95, 0.99], steps: [2, 5]}
    k: ${scenario.k}
  mclust:
    _target_: simulations.RFunction
    file: rivals.R
    function: fit_mclust
    G: ${scenario.k}
measures:
  bias: {_target_: my_study.first_error, _better_: zero, _latex_: 'bias of $\hat\mu_1$'}
  RMSE: {_target_: my_study.first_error, _summary_: rmse, _latex_: 'RMSE of $\hat\mu_1$'}
  seconds: {_summary_: median}
report:
  labels: {skew: skewness}
  tables:
    - name: centers
      rows: [n, skew, method]
      columns: [measure]
      measures: [bias, RMSE, seconds]
      methods: [mine, mclust, tclust]
      where: {cut: 0.99, steps: 5}
      digits: 3
    - {name: tuning, rows: [cut], columns: [steps], methods: [mine], where: {n: 400, skew: 5}}
  plots:
    - name: rmse
      kind: curves
      x: skew
      measures: [RMSE]
      methods: [mine_cut0_99_steps5, mclust, tclust]
      width: 3.3
