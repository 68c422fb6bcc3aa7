# @package _global_
# The paper's Dykstra projection against the exact solver, from the same starts.
defaults:
  - /method@methods.exact: tclust
  - /method@methods.dykstra: tclust
  - /method@methods.exact_c5: tclust
  - /method@methods.dykstra_c5: tclust
  - _self_

replicates: 20
methods:
  dykstra: {solver: dykstra}
  # The solvers differ only where the restriction binds, which at the paper's c = 50 is seldom.
  exact_c5: {restriction_factor: 5}
  dykstra_c5: {solver: dykstra, restriction_factor: 5}
report:
  plots:
    - name: solvers
      kind: differences
      title: Dykstra's projection against the exact solver
      against: {dykstra: exact, dykstra_c5: exact_c5}
      measures: [objective, misclassification, seconds]
