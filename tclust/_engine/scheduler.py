"""Hand batches of parameters to the kernel: on threads, with a progress bar, and open to Ctrl-C."""

import queue
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from tclust._engine.budget import screens_rows, skips_far_clusters, step_operations
from tclust._engine.frame import Frame, as_singles
from tclust._engine.kernel.buffers import allocate_moves, allocate_workspace
from tclust._engine.kernel.entry_points import load_task_runner
from tclust._engine.kernel.state import PERTURB, REFINE, Problem, Task, Workspace
from tclust._engine.model import ClusterModel
from tclust._numba.lanes import Array, Integers
from tclust._numba.separate import make_handle

# These count the operations of `step_operations`, of which a core does some 1e10 a second.
_UNINTERRUPTED = 3e9  # the most that the calling thread does at a time, without noticing Ctrl-C
_WORTH_THREADS = 1e8  # Less is done before threads would have started.
_CHUNK = 2e7  # the least that is handed to a thread at a time

_WAIT_SECONDS = 0.2  # On Windows, a wait with no timeout does not notice Ctrl-C.


def make_problem(
    X: Array, rows: Integers | None, n_kept: int, model: ClusterModel, frame: Frame
) -> Problem:
    """Lay out `X`, or those `rows` of it, for the kernel and for the shortcuts that will pay."""
    n = len(X) if rows is None else len(rows)
    p = frame.n_columns

    places = np.empty(0, np.int64)
    if skips_far_clusters(n, p, model):
        if rows is None:
            rows = np.arange(n)
        order = frame.order_by_position(X, rows)
        rows = rows[order]
        places = np.argsort(order)

    tiles = frame.tiles(X, rows)
    screened = tiles if screens_rows(n, p, model) else tiles[:0]
    return Problem(tiles, n, int(n_kept), model.mixture, places, as_singles(screened))


class Scheduler:
    """Runs tasks on one problem. A result depends on its seed alone, not on the threads."""

    def __init__(
        self, problem: Problem, model: ClusterModel, frame: Frame, n_threads: int, bar: Any
    ) -> None:
        self.problem = problem
        self.model = model
        self.frame = frame
        self.k = int(model.n_clusters)
        self.p = frame.n_columns
        self.step_operations = step_operations(problem.n_rows, self.p, model)

        self._n_threads = n_threads
        self._bar = bar  # a tqdm, or None
        self._stop = np.zeros(1, np.int64)

        # A thread takes an idle workspace, or makes one, and puts it back afterwards.
        self.workspace = self._allocate()
        self._idle: queue.SimpleQueue[Workspace] = queue.SimpleQueue()
        self._idle.put(self.workspace)
        self._run_task = load_task_runner()

    def for_problem(self, problem: Problem) -> "Scheduler":
        """A scheduler like this one, for other rows."""
        return Scheduler(problem, self.model, self.frame, self._n_threads, self._bar)

    def run(self, task: Task, thetas: Array, seeds: Integers | None = None) -> None:
        """Do `task` on each line of `thetas`, in place.

        If there is one line, its labels and costs are left in `workspace`.
        """
        if seeds is None:
            seeds = np.zeros(len(thetas), np.int64)
        attempts = max(task.attempts, 1)
        if self._bar is not None:
            self._bar.total += len(thetas) * attempts

        # Short work is done here. Long work goes to threads, even to one, so that Ctrl-C is heard.
        most_per_line = self.step_operations * (task.max_steps + 2) * attempts
        can_share = self._n_threads > 1 and len(thetas) > 1
        limit = _WORTH_THREADS if can_share else _UNINTERRUPTED
        if most_per_line * len(thetas) < limit:
            self._show_progress(self._run_lines(task, thetas, seeds))
        else:
            self._run_on_threads(task, thetas, seeds, max(int(_CHUNK / most_per_line), 1))

    def share_near(self, theta: Array) -> float:
        """The share of all costs that a step from `theta` computes, when it skips far clusters."""
        if not len(self.problem.places):
            return 1.0
        self.run(Task(REFINE, 1), theta[np.newaxis].copy())
        bounds = self.workspace.bounds
        n_near = (bounds.radii <= bounds.max_radius).sum()
        return n_near / len(bounds.radii) / self.k

    def _allocate(self) -> Workspace:
        updater = make_handle(self.model.make_updater(self.frame))
        return allocate_workspace(self.problem, self.k, updater, self._stop)

    def _run_lines(self, task: Task, thetas: Array, seeds: Integers) -> int:
        """Call the kernel in this thread. Returns the attempts made, for the progress bar."""
        try:
            workspace = self._idle.get_nowait()
        except queue.Empty:
            workspace = self._allocate()
        if task.kind == PERTURB and not workspace.moves.base_labels.size:
            moves = allocate_moves(len(self.problem.tiles), self.k, self.p)
            workspace = workspace._replace(moves=moves)

        self._run_task(self.problem, workspace, task, thetas, seeds)
        self._idle.put(workspace)
        if len(thetas) == 1:
            self.workspace = workspace
        return len(thetas) * max(task.attempts, 1)

    def _run_on_threads(self, task: Task, thetas: Array, seeds: Integers, n_lines: int) -> None:
        """Hand out `n_lines` lines at a time, and wait for all of them."""
        pool = ThreadPoolExecutor(self._n_threads, thread_name_prefix="tclust")
        try:
            pending = set()
            for first in range(0, len(thetas), n_lines):
                part = slice(first, first + n_lines)
                pending.add(pool.submit(self._run_lines, task, thetas[part], seeds[part]))
            while pending:
                done, pending = wait(pending, timeout=_WAIT_SECONDS)
                for future in done:
                    self._show_progress(future.result())
        except BaseException:
            self._stop[0] = 1  # The kernel looks at this in every step.
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _show_progress(self, n_attempts: int) -> None:
        if self._bar is not None:
            self._bar.update(n_attempts)
