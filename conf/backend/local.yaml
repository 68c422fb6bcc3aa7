# n_jobs processes on this machine.
name: local
