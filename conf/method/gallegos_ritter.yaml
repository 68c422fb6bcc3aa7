defaults:
  - paper_search
  - _self_

_target_: baselines.GallegosRitter
