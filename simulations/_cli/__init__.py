"""The commands ``tclust-study``, ``tclust-report``, ``tclust-check`` and ``tclust-replay``."""
