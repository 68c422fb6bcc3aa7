"""Gaussian clusters with a restriction on their scatter matrices: the model of TCLUST."""
