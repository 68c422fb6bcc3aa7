"""`AutoTClust`: fit many models to the data, and choose one.

Read `search` first. It is given rows that `scaling` has freed of their units. `TClust` supplies the
`starts`, and EM turns each into several `candidates`. `choice` picks one, and measures how far the
others agree with it. The fitted `mixture` then labels rows, and `estimator` is the public face.

A *model* is a number of clusters with a family of scatter matrices. A *gap* is a missing cell.
"""
