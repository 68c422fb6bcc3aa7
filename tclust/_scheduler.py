"""Hand batches of models to the kernel: on threads, with a progress bar, and open to Ctrl-C."""

import contextlib
import queue
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from tclust._kernel import tasks
from tclust._kernel.eigen import MAX_IN_LANES
from tclust._kernel.lanes import Array, Integers
from tclust._kernel.state import Job, Problem, Workspace, allocate

# In the operations of `step_operations`, of which a core does some 1e10 a second.
_UNINTERRUPTED = 3e9  # the most that the calling thread does at a time, deaf to Ctrl-C
_WORTH_THREADS = 1e8
_CHUNK = 2e7


def compile_kernel() -> None:
    """Compile the kernel now, or load it from the cache, so that no later fit has to wait.

    Call it before timing anything, or before starting worker processes.
    """
    tasks.load()


class Scheduler:
    """Runs jobs on one problem. A model's result depends on its seed alone, not on the threads."""

    def __init__(
        self, problem: Problem, k: int, step_operations: float, n_threads: int, bar: Any
    ) -> None:
        self.problem, self.k = problem, k
        self._step_operations, self._n_threads, self._bar = step_operations, n_threads, bar
        self._run = tasks.load().run
        self._stop = np.zeros(1, np.int64)
        self.workspace = allocate(problem, k, self._stop)
        self._idle: queue.SimpleQueue[Workspace] = queue.SimpleQueue()
        self._idle.put(self.workspace)

    def run(self, job: Job, models: Array, seeds: Integers | None = None) -> None:
        """Do `job` on each of `models`, in place. A lone model's labels stay in `workspace`."""
        seeds = np.zeros(len(models), np.int64) if seeds is None else seeds
        at_most = self._step_operations * (job.max_steps + 2) * job.attempts
        alone = self._n_threads == 1 or len(models) == 1
        if at_most * len(models) < (_UNINTERRUPTED if alone else _WORTH_THREADS):
            self._run(self.problem, self.workspace, job, models, seeds)
            self._advance(job, len(models))
        else:
            self._run_on_threads(job, models, seeds, max(int(_CHUNK / at_most), 1))

    def _run_on_threads(self, job: Job, models: Array, seeds: Integers, chunk: int) -> None:
        def work(part: slice) -> int:
            try:
                workspace = self._idle.get_nowait()
            except queue.Empty:
                workspace = allocate(self.problem, self.k, self._stop)
            self._run(self.problem, workspace, job, models[part], seeds[part])
            self._idle.put(workspace)
            if len(models) == 1:
                self.workspace = workspace
            return len(seeds[part])

        pool = ThreadPoolExecutor(self._n_threads, thread_name_prefix="tclust")
        try:
            pending = {pool.submit(work, slice(i, i + chunk)) for i in range(0, len(models), chunk)}
            while pending:
                # With a timeout, because on Windows a plain wait does not hear Ctrl-C.
                with contextlib.suppress(TimeoutError):
                    for future in as_completed(pending, timeout=0.2):
                        pending.remove(future)
                        self._advance(job, future.result())
        except BaseException:
            self._stop[0] = 1
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _advance(self, job: Job, n_models: int) -> None:
        if self._bar is not None:
            self._bar.update(n_models * job.attempts)


@contextlib.contextmanager
def fitting(p: int, n_climbs: int, verbose: int) -> Iterator[Any]:
    """Surround a search; yields its progress bar, or None."""
    with contextlib.ExitStack() as stack:
        # LAPACK's own threads would compete with ours, and change its rounding.
        if p > MAX_IN_LANES:
            stack.enter_context(threadpool_limits(1, user_api="blas"))
        if not verbose:
            yield None
            return
        tasks.load()  # Its notice goes above the bar.
        bar = stack.enter_context(tqdm(total=n_climbs, desc="tclust", unit="climb"))
        yield bar
        bar.total = bar.n  # The total was a bound: equal solutions are refined only once.
