# A Dask cluster, which needs the extra `dask`.
name: dask
# A scheduler's address. `null` starts a cluster of `n_jobs` workers on this machine.
address: null
# The seconds to wait for the scheduler.
connect_timeout: 5
# The seconds to wait while the cluster has no worker.
worker_timeout: 600
