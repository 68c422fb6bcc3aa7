"""What a user's code depends on, so that a run notices most changes and can send it to workers.

`recipes` packs a method, a data source or a measure, and makes its fingerprint from:

- `modules`: the text of the user's modules, and the versions of installed packages;
- `files`: the files that it reads;
- `live` and `pickling`: the Python objects in its configuration, which `names` describes;
- `session`: the values that the user's Python session has set on their modules.

A fingerprint can miss a change, so `_runner/verify.py` also checks the stored rows.
"""
