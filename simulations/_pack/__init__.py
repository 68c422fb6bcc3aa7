"""A replication package: a zip file from which another person can repeat a run.

`_api/pack.py` calls these modules in order. None of them runs the user's code.

- `inputs` finds the code and the files that a run used, and checks that they are unchanged.
  `config_files` finds its YAML files.
- `paths` gives each file its place in the package, and rewrites the paths in texts.
- `requirements` pins the Python packages, and `readme` tells the referee what to do.
- `archive` collects the files, looks for paths that are left, and writes the zip file.

The top of a package is the study's working directory. `_api/repeat.py` runs the study there from
its manifest alone, so it does not matter how the study was first started.
"""
