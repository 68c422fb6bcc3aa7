"""Planning and executing a study.

`planning` fingerprints and tries the user's code. `study` has the stored rows checked (`verify`)
and the missing fits run: `dispatch` and `batches` hand them to joblib, locally or on Dask
(`cluster`, `remote`). Each joblib task passes its batch to a separate process (`pool`, `process`)
that can be killed when a fit hangs. That process (`worker`) builds the methods (`importing`,
`loading`, `signatures`, `seeding`) and scores their fits (`scoring`, `packing`).
"""
