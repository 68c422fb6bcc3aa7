"""The EM algorithm of `AutoTClust`, `OTRIMLE` and `TMixture`.

Its model is k Gaussian or t clusters, and noise of constant density. `run` is the way in from
Python, and all other modules are compiled. `loop` alternates two steps:

- The M step takes each cluster's weighted mean and sums of squares (`moments`). It turns those into
  scatter matrices under TCLUST's eigenvalue restriction (`restriction`) or of a family
  (`families`), and it updates the degrees of freedom (`tails`).
- The E step computes each row's density in each cluster (`densities`), and then its `posteriors`.

If cells are missing, both steps fill them in for each cluster (`gaps`).

`columns` is the data transposed, with shape (p, n), and of about unit size. An array with a number
for each cluster and row has the shape (k, n), or (k + 1, n) if it has a last line for the noise.
A diagonal matrix is stored as its diagonal, with shape (1, p).

Numba leaves out a branch that depends on an argument that is None. So a run with no `family` and
no `gaps` does not wait for their code to compile.
"""
