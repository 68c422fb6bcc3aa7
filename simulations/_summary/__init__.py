"""Statistics of a stored run, and how numbers are written.

- Statistics: `summary` turns the rows into arrays, and `measure_summary` ranks the methods by one
  measure, with `statistics` for one method and `pairs` for two. `undrawn` finds the replicates
  whose data could not be drawn.
- Text: `titles` names the scenarios and methods, `labels` lets a name carry LaTeX, and `text`
  writes numbers and small tables.

Words:

- A *cell* is one method in one scenario. `s` and `m` are their positions in the run.
- A measure's *value* in a cell is its summary over the replicates: by default their mean.
- A *gap* is the difference of two methods on the same data, with its confidence limits.
- A *score* is what methods are ranked by: the value or, if zero is best, its absolute value.
- The *top* methods of a scenario are the best one, and those not shown to be worse than it.
"""
