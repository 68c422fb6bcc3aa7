"""García-Escudero et al. (2008): its numbers, claims and figures. The core never imports it.

- `numbers` loads what the paper ran and printed.
- `agreement` compares a run's means with those numbers. `verdict` writes the result, and
  `agreement_plot` draws it. `claims` tests what the paper concludes from them.
- `figures` fits and draws Figures 1 to 3, which `background` can do while a study runs.
- `report` adds the verdict and the claims to a run's report.

Words:

- A *printed* number is one of the paper's Table 1, and *ours* is the run's mean beside it.
- A *verdict* says whether the two agree, within rounding and Monte Carlo error.
- A *departure* is a known reason why a correct run misses a printed number.
- A scenario's *counterpart* is the paper's scenario with the same parameters.
"""
