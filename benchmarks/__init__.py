"""Speed and memory, as ratios within one run. Start each as ``python -m benchmarks.NAME``."""
