# @package _global_
# Which robust clustering method should I use? docs/results/studies.md has the findings.
defaults:
  - paper
  - _self_

replicates: 40
n: 500
weights: [unequal]
dimensions: [2, 10]
outliers: {kind: uniform, share: [0, 0.1]}
models:
  # A new random mixture for every replicate. Its groups have similar volumes.
  - name: gaussian
    _label_: Gaussian
    k: 3
    _grid_: &overlaps {average_overlap: [0.001, 0.01, 0.05]}
  - {name: heavy, _label_: Heavy tails, k: 3, df: 3, _grid_: *overlaps}
  - {name: skewed, _label_: Skewed, k: 3, skew: 2, _grid_: *overlaps}
  - name: kinds
    _label_: Kinds of outlier
    k: 3
    average_overlap: 0.01
    dimensions: [5]
    outliers: {kind: [uniform, clump, point, bridge]}
    _grid_: {outliers.share: [0.02, 0.05, 0.1, 0.15]}
  # Fixed groups whose volumes differ widely.
  - M4
  - M5

methods:
  # These are told the number of groups and the true share of outliers, which no user knows.
  tkm: {_label_: Trimmed k-means (told α)}
  gallegos_ritter: {_label_: Gallegos–Ritter (told α)}
  gallegos: {_label_: Gallegos (told α)}
  tclust: {_label_: TCLUST (told α)}
  # These are told only the number of groups.
  tclust_auto:
    _target_: tclust.TClust
    _label_: TCLUST, α estimated
    n_clusters: ${scenario.k}
    alpha: auto
    restriction_factor: 50
  auto:
    _target_: tclust.AutoTClust
    _label_: AutoTClust
    n_clusters: ${scenario.k}
  otrimle:
    _target_: baselines.OTRIMLE
    _label_: OTRIMLE
    n_clusters: ${scenario.k}
  t_mixture:
    _target_: baselines.TMixture
    _label_: t mixture
    _grid_: {coverage: [0.95, 0.999]}  # rows beyond this χ² quantile are outliers
    n_clusters: ${scenario.k}
  gmm:
    _target_: sklearn.mixture.GaussianMixture
    _label_: GaussianMixture
    n_components: ${scenario.k}
    n_init: 5
  # This is told neither, only that a cluster has at least 5% of the rows.
  hdbscan:
    _target_: sklearn.cluster.HDBSCAN
    _label_: HDBSCAN
    min_cluster_size: 25
    min_samples: 10
    copy: true

measures: [sensitivity, specificity]

report: {digits: 3}
