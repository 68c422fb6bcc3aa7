defaults:
  - _self_
  - backend: local
  - study: paper
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

# The manual's reference is made from the comment above each key.

# The study's name, which the report shows. By default it is the name of the study's file.
name: ${chosen_study:}
# The seed from which all data and all methods' seeds are derived.
seed: 1
# How many data sets are drawn for each scenario.
replicates: 100

# The models that make the data. Each is the name of a file in `model/`, or a mapping with a `name`.
# A model is run with every combination of the next four keys, as far as it uses them.
models: [M1, M2, M3, M4, M5]
# The numbers of columns.
dimensions: [2, 6]
# The groups' relative sizes: `equal`, `unequal` (1:2:...:2), numbers such as `[1, 3]`, or a list of
# these. The sizes are fixed, not drawn.
weights: [equal, unequal]
# The number of rows, or a list of such numbers. The groups share floor(n(1 - share)) of them.
n: 2000
# How outliers are added. `null` adds none.
outliers:
  # `uniform`, `clump`, `point`, `bridge` or `mixed`, or a list of these.
  kind: uniform
  # Their share of all rows, or a list of shares.
  share: 0.1
  # For `uniform`: `[low, high]` for every coordinate. `null` takes the ranges of the regular rows.
  # It is an error if under 1 draw in 2,000 falls outside the groups.
  box: null
  # For `point` and `clump`: the position, filled up with zeros. `null` is six standard deviations
  # past the groups on the first axis.
  center: null
  # For `clump` and `bridge`: a standard deviation. `null` is a tenth of the smallest one that any
  # group has on any axis.
  spread: null
  # For `mixed`: a list of kinds. Each has its options, and a relative `weight` that is 1 by default.
  parts: null

# The methods, by key. Setting one to `null` leaves it out.
methods: {}
# A list of the methods to run. A method's key stands for its whole grid. `null` runs all.
only: null
# A list of methods whose stored rows are computed again.
recompute: null
# How many stored fits of each method a resumed run repeats and compares. 0 repeats none.
verify: 3
# The measures to add: a list of built-in ones, or a mapping from keys to measures.
measures: null
# A number of rows. Each method is first fitted to one sample that large, which stands for the
# population. Every replicate's distance from that fit is stored.
population: null

# How many processes fit. -1 is one for each core.
n_jobs: -1
# The seconds that one fit may take. `null` is no limit.
timeout: 600
# The run's folder.
output: results/runs/${name}
# Whether the report has pictures.
figures: true
# What the report shows. Changing it computes no fit again.
report:
  # The main measure: that of the headline, Table 1, the ranking and the figures. `null` is the
  # misclassification rate.
  measure: null
  # Decimals in the tables. With `null`, a rate gets 4, and other numbers about 3 significant digits.
  digits: null
  # Methods that are shown, but never counted as the best, such as an oracle.
  unranked: []
  # Names for the varied parameters: `{eps: Share of outliers}`, or a mapping with `_label_` and
  # `_latex_` in place of that text.
  labels: {}
  # Your own tables.
  tables: []
  # Your own plots. `figure1`, `figure2` and `figure3` in this list are the paper's.
  plots: []

# Facts that a method's parameters can refer to, as in `${scenario.k}`. Each scenario fills them in,
# so don't set them. One that is unknown is `null`.
scenario:
  # The number of groups.
  k: <k>
  # The share of outliers.
  alpha: <alpha>
  # The number of rows.
  n: <n>
  # The number of columns.
  p: <p>
  # The groups' true weights.
  weights: <weights>
  # Their true means.
  means: <means>
  # Their true covariance matrices.
  covariances: <covariances>
  # Their degrees of freedom, if they are Student-t groups.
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
