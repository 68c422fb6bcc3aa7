"""Hand batches of parameters to the kernel: on threads, with a progress bar, and open to Ctrl-C."""

import contextlib
import queue
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from tclust._engine.budget import screens_rows, skips_far_clusters, step_operations
from tclust._engine.frame import Frame, as_singles
from tclust._engine.kernel import tasks
from tclust._engine.kernel.state import (
    PERTURB,
    REFINE,
    Problem,
    Task,
    Workspace,
    allocate,
    allocate_moves,
)
from tclust._engine.model import ClusterModel
from tclust._numba.lanes import MAX_IN_LANES, Array, Integers

# In the operations of `step_operations`, of which a core does some 1e10 a second.
_UNINTERRUPTED = 3e9  # the most that the calling thread does at a time, without noticing Ctrl-C
_WORTH_THREADS = 1e8
_CHUNK = 2e7


class Scheduler:
    """Runs tasks on one problem. A result depends on its seed alone, not on the threads."""

    def __init__(
        self,
        X: Array,
        rows: Integers | None,
        n_kept: int,
        model: ClusterModel,
        frame: Frame,
        n_threads: int,
        bar: Any,
    ) -> None:
        n_rows, places = len(X if rows is None else rows), np.empty(0, np.int64)
        if skips_far_clusters(n_rows, X.shape[1], model):
            rows = np.arange(n_rows) if rows is None else rows
            order = frame.order_by_position(X, rows)
            rows, places = rows[order], np.argsort(order)
        tiles = frame.tiles(X, rows)
        singles = as_singles(tiles if screens_rows(n_rows, X.shape[1], model) else tiles[:0])
        self.problem = Problem(tiles, n_rows, int(n_kept), model.mixture, places, singles)
        self.model, self.frame, self._n_threads, self._bar = model, frame, n_threads, bar
        self.k = int(model.n_clusters)
        self.step_operations = step_operations(n_rows, X.shape[1], model)
        self._stop = np.zeros(1, np.int64)
        self.workspace = self._allocate()
        self._run = tasks.load_run(self.workspace.updater)
        self._idle: queue.SimpleQueue[Workspace] = queue.SimpleQueue()
        self._idle.put(self.workspace)

    def _allocate(self) -> Workspace:
        updater = self.model.make_updater(self.frame)
        return allocate(self.problem, self.k, updater, self._stop)

    def share_near(self, theta: Array) -> float:
        """The share of the pairs of a tile and a cluster whose costs a step from `theta` needs."""
        if not len(self.problem.places):
            return 1.0
        self.run(Task(REFINE, 1), theta[np.newaxis].copy())
        bounds = self.workspace.bounds
        return (bounds.radii <= bounds.reach).sum() / len(bounds.radii) / self.k

    def run(self, task: Task, thetas: Array, seeds: Integers | None = None) -> None:
        """Do `task` on each of `thetas`, in place. A single one's labels stay in `workspace`."""
        seeds = np.zeros(len(thetas), np.int64) if seeds is None else seeds
        if self._bar is not None:
            self._bar.total += len(thetas) * max(task.attempts, 1)
        at_most = self.step_operations * (task.max_steps + 2) * max(task.attempts, 1)
        alone = self._n_threads == 1 or len(thetas) == 1
        if at_most * len(thetas) < (_UNINTERRUPTED if alone else _WORTH_THREADS):
            self._advance(task, self._work(task, thetas, seeds))
        else:
            self._run_on_threads(task, thetas, seeds, max(int(_CHUNK / at_most), 1))

    def _work(self, task: Task, thetas: Array, seeds: Integers) -> int:
        try:
            workspace = self._idle.get_nowait()
        except queue.Empty:
            workspace = self._allocate()
        if task.kind == PERTURB and not len(workspace.moves.incumbent):
            t, p, _ = self.problem.tiles.shape
            workspace = workspace._replace(moves=allocate_moves(t, p, self.k))
        self._run(self.problem, workspace, task, thetas, seeds)
        self._idle.put(workspace)
        if len(thetas) == 1:
            self.workspace = workspace
        return len(thetas)

    def _run_on_threads(self, task: Task, thetas: Array, seeds: Integers, chunk: int) -> None:
        pool = ThreadPoolExecutor(self._n_threads, thread_name_prefix="tclust")
        try:
            parts = [slice(i, i + chunk) for i in range(0, len(thetas), chunk)]
            pending = {pool.submit(self._work, task, thetas[part], seeds[part]) for part in parts}
            while pending:
                # With a timeout, because on Windows a plain wait does not hear Ctrl-C.
                with contextlib.suppress(TimeoutError):
                    for future in as_completed(pending, timeout=0.2):
                        pending.remove(future)
                        self._advance(task, future.result())
        except BaseException:
            self._stop[0] = 1
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _advance(self, task: Task, count: int) -> None:
        if self._bar is not None:
            self._bar.update(count * max(task.attempts, 1))


@contextlib.contextmanager
def searching(p: int, verbose: int) -> Iterator[Any]:
    """Surround a search; yields its progress bar, or None."""
    with contextlib.ExitStack() as stack:
        # LAPACK's own threads would compete with ours, and change its rounding.
        if p > MAX_IN_LANES:
            stack.enter_context(threadpool_limits(1, user_api="blas"))
        # The search ends when its chains agree, so the bar's total grows with each stage.
        yield stack.enter_context(tqdm(total=0, desc="tclust", unit="attempt")) if verbose else None
