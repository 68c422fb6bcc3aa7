"""Hand batches of parameters to the kernel: on threads, with a progress bar, and open to Ctrl-C."""

import contextlib
import queue
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from tclust._engine.budget import step_operations
from tclust._engine.frame import Frame
from tclust._engine.kernel import tasks
from tclust._engine.kernel.state import Problem, Task, Workspace, allocate
from tclust._engine.model import ClusterModel
from tclust._numba.lanes import MAX_IN_LANES, Array, Integers

# In the operations of `step_operations`, of which a core does some 1e10 a second.
_UNINTERRUPTED = 3e9  # the most that the calling thread does at a time, without noticing Ctrl-C
_WORTH_THREADS = 1e8
_CHUNK = 2e7


class Scheduler:
    """Runs tasks on one problem. A result depends on its seed alone, not on the threads."""

    def __init__(
        self, problem: Problem, model: ClusterModel, frame: Frame, n_threads: int, bar: Any
    ) -> None:
        self.problem, self.model, self.frame = problem, model, frame
        self._step_operations = step_operations(problem.n_rows, len(frame.origin), model)
        self._n_threads, self._bar = n_threads, bar
        self._stop = np.zeros(1, np.int64)
        self.workspace = self._allocate()
        self._run = tasks.load_run(self.workspace.updater)
        self._idle: queue.SimpleQueue[Workspace] = queue.SimpleQueue()
        self._idle.put(self.workspace)

    def _allocate(self) -> Workspace:
        updater = self.model.make_updater(self.frame)
        return allocate(self.problem, self.model.n_clusters, updater, self._stop)

    def run(self, task: Task, thetas: Array, seeds: Integers | None = None) -> None:
        """Do `task` on each of `thetas`, in place. A single one's labels stay in `workspace`."""
        seeds = np.zeros(len(thetas), np.int64) if seeds is None else seeds
        at_most = self._step_operations * (task.max_steps + 2) * task.attempts
        alone = self._n_threads == 1 or len(thetas) == 1
        if at_most * len(thetas) < (_UNINTERRUPTED if alone else _WORTH_THREADS):
            self._run(self.problem, self.workspace, task, thetas, seeds)
            self._advance(task, len(thetas))
        else:
            self._run_on_threads(task, thetas, seeds, max(int(_CHUNK / at_most), 1))

    def _run_on_threads(self, task: Task, thetas: Array, seeds: Integers, chunk: int) -> None:
        def work(part: slice) -> int:
            try:
                workspace = self._idle.get_nowait()
            except queue.Empty:
                workspace = self._allocate()
            self._run(self.problem, workspace, task, thetas[part], seeds[part])
            self._idle.put(workspace)
            if len(thetas) == 1:
                self.workspace = workspace
            return len(seeds[part])

        pool = ThreadPoolExecutor(self._n_threads, thread_name_prefix="tclust")
        try:
            pending = {pool.submit(work, slice(i, i + chunk)) for i in range(0, len(thetas), chunk)}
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
            self._bar.update(count * task.attempts)


@contextlib.contextmanager
def searching(p: int, n_attempts: int, verbose: int) -> Iterator[Any]:
    """Surround a search; yields its progress bar, or None."""
    with contextlib.ExitStack() as stack:
        # LAPACK's own threads would compete with ours, and change its rounding.
        if p > MAX_IN_LANES:
            stack.enter_context(threadpool_limits(1, user_api="blas"))
        if not verbose:
            yield None
            return
        bar = stack.enter_context(tqdm(total=n_attempts, desc="tclust", unit="attempt"))
        yield bar
        bar.total = bar.n  # The total was a bound: equal solutions are refined only once.
