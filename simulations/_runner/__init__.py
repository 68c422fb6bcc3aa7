"""Running a study.

The driver reads a configuration (`config`), identifies each method's code (`sources`, `objects`,
`methods`) and hands batches of fits (`batches`) to joblib (`backends`, `cluster`). Each joblib task
passes its batch to a process of its own (`fitter`, `worker`), which builds the estimators
(`estimators`) and scores them (`scores`), and which can be killed when a fit hangs. `study` joins
the steps.
"""
