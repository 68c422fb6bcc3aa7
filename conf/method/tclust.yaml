defaults:
  - paper_search
  - _self_

_target_: tclust.TClust
restriction: eigen
restriction_factor: 50
equal_weights: false
solver: exact
likelihood: classification
