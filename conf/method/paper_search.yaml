# The paper's algorithm, with the same budget and the same starts for every method.
n_clusters: ${scenario.k}
alpha: ${scenario.alpha}
init: paper
n_init: 50
init_iter: 10
n_keep: 5
max_iter: 100
n_perturb: 0
