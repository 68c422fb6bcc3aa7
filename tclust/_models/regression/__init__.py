"""Clusterwise regression (García-Escudero et al., 2010), and its cluster-weighted variant."""
