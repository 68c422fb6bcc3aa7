# A Dask cluster; needs `pip install "tclust[dask]"`.
name: dask
address: null  # a scheduler's address; null starts a cluster of n_jobs workers on this machine
connect_timeout: 5  # seconds to wait for the scheduler
worker_timeout: 600  # seconds to wait while the cluster has no worker
