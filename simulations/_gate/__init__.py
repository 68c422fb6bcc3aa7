"""The regression gate: a stored run against another run, or against published numbers.

`gate` calls the others in order:

- Preparing: `arguments` and `tolerances` read the options, and `cells` sorts the rows. `matching`
  finds each cell's reference, and `contrasts` lines up their values.
- Judging: `decision` has the rule. It uses `estimates` (confidence bounds), `exact` (the
  permutation test) and `collapses` (single bad fits).
- Reporting: `findings` and `result` hold the outcome, and `remarks` what else must be said.
  `wording`, `tables` and `junit` write them.

Words:

- The two *sides* are the run (*ours*) and its *reference* (*theirs*).
- A *cell* is one method in one scenario. A *pooled* test covers all cells of a method.
- A *contrast* holds both sides' values of one measure in a cell. A *comparison* is its outcome.
- A fit's *partner* is the reference's fit on the same data. Cells with partners are *paired*.
- The *margin* is a worsening too small to fail for. The *tolerance* is the largest that may pass.
- A *collapse* is one fit that is far worse than the reference's.
- An *obstacle* keeps the check from passing, without failing it.
"""
