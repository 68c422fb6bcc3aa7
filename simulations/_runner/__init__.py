"""Planning and executing a study.

`planning` fingerprints and tries the user's code. `study` has the stored rows checked, and then the
missing fits run.

- The check (`verify`, `checks`) draws the stored data again (`redrawing`) and repeats a few stored
  fits (`repeating`).
- `dispatch` and `batches` hand fits to joblib, locally or on Dask (`cluster`, `remote`).
- Each joblib task passes its batch to a separate process (`pool`, `process`), which can be killed
  when a fit hangs.
- That process (`worker`) builds the methods (`importing`, `loading`, `signatures`, `seeding`) and
  scores their fits (`scoring`, `packing`).
"""
