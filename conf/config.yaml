defaults:
  - _self_
  - backend: local
  - study: paper
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

name: ${chosen_study:}
seed: 1
replicates: 100

# The scenarios are all combinations of these.
models: [M1, M2, M3, M4, M5]  # files in model/, here or under --config-dir
dimensions: [2, 6]
weights: [equal, unequal]
n: 2000
outliers:
  kind: uniform  # uniform, clump, point, bridge or mixed
  share: 0.1
  box: null
  center: null
  spread: null
  parts: null

methods: {}
only: null  # a list of the methods to run; null is all
recompute: null  # a list of methods whose stored rows are computed again
verify: 3  # stored fits of each method that a resumed run repeats and compares; 0 for none
measures: null  # to add: a list of built-in ones, or functions by name
population: null  # rows of the sample whose fit stands for the population solution

n_jobs: -1  # processes that fit; -1 is one for each core
timeout: 600  # seconds for one fit; null is no limit
output: results/runs/${name}
figures: true
report:  # see docs/reports.md
  measure: null  # the one for the headline, Table 1 and the figures; null is the first
  digits: null
  unranked: []
  labels: {}
  tables: []
  plots: []

# What a method's parameters can refer to, as in ${scenario.k}. Each scenario fills these in.
scenario:
  k: <k>
  alpha: <alpha>
  n: <n>
  p: <p>
  weights: <weights>
  means: <means>
  covariances: <covariances>
  df: <df>

# Hydra itself writes nothing, but for multirun.yaml in the output folder of a sweep.
hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${expanduser:${output}}
    subdir: .
  job:
    name: tclust-study
    chdir: false
  help:
    app_name: tclust-study
    header: |
      tclust-study runs a simulation study, stores it and reports it. With no overrides it runs
      the study of García-Escudero et al. (2008). The same command resumes an unfinished run.

        tclust-study study=paper replicates=100 seed=1 n_jobs=2 output=DIR
        tclust-study models=[M4,M5] dimensions=[2] methods.tclust.restriction_factor=10
        tclust-study +methods.gmm._target_=sklearn.mixture.GaussianMixture +methods.gmm.n_components=3
        tclust-study only=[tclust,tkm] measures=[sensitivity,specificity]
        tclust-study backend=dask backend.address=tcp://127.0.0.1:8786
