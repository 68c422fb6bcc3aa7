# @package _global_
# The paper's methods beside general-purpose ones, and an oracle that knows the true parameters.
defaults:
  - paper
  - _self_

replicates: 20
methods:
  tclust_default:  # TCLUST with its default search in place of the paper's
    _target_: tclust.TClust
    n_clusters: ${scenario.k}
    alpha: ${scenario.alpha}
    restriction_factor: 50
  kmeans:
    _target_: sklearn.cluster.KMeans
    n_clusters: ${scenario.k}
    n_init: 10
  gmm:
    _target_: sklearn.mixture.GaussianMixture
    n_components: ${scenario.k}
    n_init: 5
  hdbscan:  # is told neither k nor alpha, only that a cluster has at least 100 rows
    _target_: sklearn.cluster.HDBSCAN
    min_cluster_size: 100
    min_samples: 10
    copy: true
  oracle:
    _target_: simulations.Oracle
    weights: ${scenario.weights}
    means: ${scenario.means}
    covariances: ${scenario.covariances}
    df: ${scenario.df}
    alpha: ${scenario.alpha}
report:
  unranked: [oracle]
  plots:
    - {name: rivals, kind: differences, against: oracle, log: true, title: The error that could have been avoided}
