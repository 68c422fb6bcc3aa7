"""Planning and executing a study.

`planning` fingerprints and checks the user's code. `study` lists the fits that are missing, and
`batches` hands them to joblib, locally or on Dask (`cluster`, `remote`). Each joblib task passes
its batch to a separate process (`pool`, `process`) that can be killed when a fit hangs. That
process (`worker`) builds the methods (`importing`, `loading`) and scores their fits (`scoring`).
"""
