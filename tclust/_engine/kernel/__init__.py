"""The compiled part of the search. Read this page first, and then `steps`.

The plain algorithm
-------------------
The paper's section 3 looks for the weights, means and scatter matrices θ of k clusters.

1. Draw a start for θ (`starts`).
2. Take a *step* (`steps`):

   2.1  Find each row's best cluster (`costs`), and keep the rows that fit best (`trimming`).
   2.2  Label each kept row with its cluster (`trimming`).
   2.3  Compute each cluster's size, mean and scatter (`moments`).
   2.4  Restrict the scatters' eigenvalues.
   2.5  Make those the new θ. These two are the cluster model's `update`, in `tclust._models`.

3. Repeat the step until no label changes (`steps.iterate`).
4. Do all this from many starts, and keep the best result (`tclust._engine.chains`).

The paper judges a row x by D_j = weight times density, in each cluster j. We use its *cost*::

    cost = -2 log D_j = offset_j + |W_j (x - mean_j)|²

The *whitener* W_j is an upper triangular matrix, and W_j' W_j is the inverse of the scatter matrix.
A lower cost is better. The *objective* is -1/2 times the sum of the kept rows' costs, and the
*threshold* is the cost of the worst kept row. ``tests/method/naive.py`` has all this in NumPy.

A *row* is always an observation. To avoid confusion, the rows of a matrix are called *lines*.

How the data lie in memory
--------------------------
A processor can do one operation on many numbers at once, if they lie side by side. So the rows are
cut into *tiles* of 16, and each tile is stored column by column. A row's place is its *lane*::

                     lane 0   lane 1        lane 15
                   +--------+--------+-----+---------+
    tiles[0, 0]    | X[0,0] | X[1,0] | ... | X[15,0] |   <- load_tile(tiles, 0, 0)
    tiles[0, 1]    | X[0,1] | X[1,1] | ... | X[15,1] |
                   +--------+--------+-----+---------+
    tiles[1, 0]    | X[16,0]| X[17,0]| ... | X[31,0] |
    tiles[1, 1]    | X[16,1]| X[17,1]| ... | X[31,1] |
                   +--------+--------+-----+---------+

An array with one number for each row, such as the costs, has the shape (tiles, 16), and row i is at
``costs[locate(i)]``. The last tile is padded with rows of infinite cost, which are never kept.
`load_tile` reads 16 numbers as one value, and arithmetic on such values acts on each lane.

The clusters' matrices are decomposed in the same way, in *quads* of 4 with one cluster to a lane:
entry (a, b) of cluster 6 is ``matrices[1, a, b, 2]``.

The shortcuts, and why they change no result
--------------------------------------------
- **No sorting** (`trimming`). The threshold moves little in a step. Counting the costs below a few
  guesses brackets it, and only the few costs in the bracket are put in order. A poor guess gives a
  wide bracket, never a wrong one.
- **Running sums** (`moments`). Few rows change their cluster in a step, so only those are taken out
  of one cluster's sums and added to another's. The rounding error is tracked, and the sums are
  built afresh before it matters.
- **Unchanged clusters** are not decomposed again, since their sums are the same.
- **Single precision first** (`screening`). It is twice as fast, and its error has a bound. Every
  decision that lies within that bound is made again in double precision.
- **Far clusters are skipped** (`bounds`), if there are many. The rows are then sorted so that a
  tile holds neighbours. A lower bound on the distance shows which clusters could keep none of its
  rows.

Beyond the paper
----------------
These find better solutions than more random starts would. `greedy` places the centres of a start
well. `exchange` moves single rows that a step would leave, and `perturbation` disturbs a solution
and iterates again. `mixture` shares each row among the clusters instead of labelling it.

Writing kernel code
-------------------
`state` describes the arrays, `buffers` makes them, and `entry_points` is the way in from Python.
A function marked ``@kernel`` or ``@inlined`` is ordinary Python that Numba compiles. It must
annotate its result, take its arguments by position, allocate nothing and use no negative index.
``@separate`` is the same, but compiles a function on its own, when it is first called. Use it for
code that few fits need, so that a first fit does not wait for that.
Compiled code checks no index, so test with ``NUMBA_DISABLE_JIT=1``, where NumPy does.
"""
