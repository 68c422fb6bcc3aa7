"""Planning and executing a study.

The process that the user has started is called the driver. It never imports the user's code.

In the driver:

- `planning` fingerprints the user's code, and tries it in a worker process.
- `executing` has the stored rows checked (`verify`), and then the missing fits computed.
- `dispatch` and `fit_queue` hand fits to joblib, which runs on this machine or on Dask (`cluster`).
- Each joblib task passes its batch to a worker process (`batches`, `pool`, `process`), which can be
  killed when a fit hangs. `messages` has what the two send each other.

In a worker process:

- `server` answers the driver's requests: those of planning (`worker_checks`), and the batches of
  fits (`worker_fits`).
- Both use `worker_cache`, which imports the user's code (`importing`) and builds the methods
  (`building`, `signatures`, `seeding`).
- `scoring` computes the measures of each fit, and `measured_fit` gives each its own copy of it.

Throughout, `s` is the index of a scenario in the study, and `m` that of a method.
"""
