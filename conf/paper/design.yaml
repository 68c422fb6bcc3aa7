# The study behind Table 1, as section 4 states it. No run is configured from this file: a run's
# scenarios and methods are held against it, so that an edited model or method is recognised.
n: 2000
outlier_share: 0.1
means: [[0, 8], [8, 0], [-8, -8]]
dimensions: [2, 6]
weights: {equal: [1, 1, 1], unequal: [1, 2, 2]}
models:  # the constants a, b, c, d, e and f
  M1: [1, 1, 1, 1, 0, 1]
  M2: [5, 1, 5, 1, 0, 5]
  M3: [5, 5, 1, 3, -2, 3]
  M4: [1, 20, 5, 15, -10, 15]
  M5: [1, 45, 30, 15, -10, 15]

# The paper gives no search budget. This is the one that the reproduction uses.
every_method:
  {n_clusters: 3, alpha: 0.1, init: paper, n_init: 50, init_iter: 10, n_keep: 5, max_iter: 100, n_perturb: 0}
methods:
  tkm: {label: TkM, target: baselines.TrimmedKMeans, made_for: M1}
  gallegos_ritter: {label: G&R, target: baselines.GallegosRitter, made_for: M2}
  gallegos: {label: G, target: baselines.Gallegos, made_for: M3}
  tclust: {label: TCLUST, target: tclust.TClust, parameters: {restriction_factor: 50}}
# What a run may leave unset, since the estimators default to it.
implied: {restriction: eigen, equal_weights: false, solver: exact, likelihood: classification}
