"""Statistics of a stored run, and how numbers are written.

- Statistics: `summary` turns the rows into arrays, and `measure_summary` compares the methods by
  one measure. `undrawn` finds the replicates whose data could not be drawn.
- Text: `titles` names the scenarios and methods, and `text` writes numbers and small tables.

Words:

- A *cell* is one method in one scenario. `s` and `m` are their positions in the run.
- A *gap* is the mean difference of two methods on the same data, with its confidence limits.
- A *score* is what methods are ranked by: the mean or, if zero is best, its absolute value.
- The *top* methods of a scenario are the best one, and those not shown to be worse than it.
"""
