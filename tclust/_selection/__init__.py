"""Choosing k, α and c from many fits of `TClust`."""
