"""Statistics of a stored run, which the report and the gate both build on."""

from simulations._summary.cells import MEASURES, Cell, Cells, gather_cells

__all__ = ["MEASURES", "Cell", "Cells", "gather_cells"]
