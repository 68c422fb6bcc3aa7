"""joblib's Dask back end, on a local cluster or a remote one."""

import logging
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster
from joblib import Parallel
from joblib._dask import DaskDistributedBackend

from simulations._config.study import Cluster
from simulations._errors import StudyError
from simulations._provenance.modules import own_fingerprint
from simulations._runner.messages import Batch, BatchReply, FitReply
from simulations._runner.pool import Pool
from simulations._runner.progress import say
from simulations._store import FitResult

# joblib fixes the number of tasks in flight when it starts; this leaves some for later workers.
_MIN_TASKS_IN_FLIGHT = 128
# Dask can be slow to close in the midst of work, and no stored row depends on it.
_CLOSING_SECONDS = 5
# Often enough that a run ends promptly, and no burden on the scheduler.
_WATCH_SECONDS = 0.5
_HOW_TO_RESUME = "The rows so far are stored; run the same command to go on."


class _DaskBackend(DaskDistributedBackend):
    """joblib's back end, fixed where it would wait for ever or compute in the driver."""

    def __init__(self, client: Client) -> None:
        super().__init__(client=client)
        # joblib's callback for each unfinished task. Whoever removes one calls it, so none is
        # called twice.
        self._callbacks: dict[object, Callable[[Any], None]] = {}

    def effective_n_jobs(self, n_jobs: int) -> int:
        """Count the cluster's threads. Told of only one, joblib would run the tasks itself."""
        return max(2, sum(self.client.nthreads().values()))

    def submit(self, func: Any, callback: Callable[[Any], None]) -> Any:
        """Submit a task, and see that `callback` is called even if the task is lost."""
        key = object()
        self._callbacks[key] = callback

        def deliver(result: Any) -> None:
            if self._callbacks.pop(key, None):
                callback(result)

        def deliver_failure(future: Any) -> None:
            # joblib does not call back for a future that fails, and so never stops waiting.
            error = future.exception()
            if isinstance(error, KilledWorker):
                # Each item is a call ``run_batch(pool, batch)``, as (function, args, kwargs).
                deliver([_reply_for_killed(batch) for _, (_, batch), _ in func.items])
            elif error:
                deliver(error)

        base: Any = super()
        submit = base.submit if hasattr(base, "submit") else base.apply_async
        future = submit(func, deliver)
        future.add_done_callback(deliver_failure)
        return future

    apply_async = submit  # its name until joblib 1.5

    def retrieve_result_callback(self, out: Any) -> Any:
        """Return a task's result, or raise the error that was delivered in its place."""
        if isinstance(out, StudyError):
            raise out
        if isinstance(out, BaseException):  # as when the scheduler goes and futures are cancelled
            raise StudyError(
                f"The Dask cluster failed ({type(out).__name__}: {out}). {_HOW_TO_RESUME}"
            )
        return super().retrieve_result_callback(out)

    def give_up(self, reason: str) -> None:
        """Make the running call of joblib raise, by failing one of its tasks."""
        try:
            _, callback = self._callbacks.popitem()
        except KeyError:  # no call is running
            return
        callback(StudyError(f"{reason} {_HOW_TO_RESUME}"))


def _reply_for_killed(batch: Batch) -> BatchReply:
    """Return the reply for a batch under which Dask workers kept dying."""
    if len(batch.fits) > 1:
        # It is not clear which fit is to blame, so all go back into the queue.
        return BatchReply(batch.slots, [])
    row = FitResult("error", message="KilledWorker: Dask workers died while running this fit")
    return BatchReply(batch.slots, [FitReply(row)])


@contextmanager
def open_cluster(
    cluster: Cluster, n_jobs: int, folder: Path, pool: Pool
) -> Iterator[Callable[[], Parallel]]:
    """Give a function that makes a `Parallel` for the cluster, and watch the cluster meanwhile.

    Without an address this starts a local cluster, whose scratch files stay in `folder`.
    """
    with ExitStack() as stack:
        if cluster.address:
            client = _connect(cluster.address, cluster.connect_timeout)
        else:
            local = stack.enter_context(_local_cluster(n_jobs, folder))
            client = _connect(local, cluster.connect_timeout)
        stack.callback(_close, client)
        stack.callback(pool.close)  # a local cluster would wait for fits that are still running

        if cluster.address:
            _compare_installations(client)
            stack.callback(_close_remote_pools, client, pool)

        backend = _DaskBackend(client)
        ended = threading.Event()
        stack.callback(ended.set)
        threading.Thread(target=_watch, args=[backend, cluster, ended], daemon=True).start()
        yield partial(_make_parallel, backend)


def _connect(address: str | LocalCluster, timeout: float) -> Client:
    try:
        return Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StudyError(
            f"No Dask scheduler answers at {address} ({error}). Start one, correct "
            "backend.address, or leave it out for a local cluster."
        ) from error


def _make_parallel(backend: _DaskBackend) -> Parallel:
    n_threads = backend.effective_n_jobs(-1)
    return Parallel(
        n_jobs=-1,
        backend=backend,
        return_as="generator_unordered",
        batch_size=1,  # each task is a batch already
        pre_dispatch=max(_MIN_TASKS_IN_FLIGHT, 2 * n_threads),
    )


@contextmanager
def _local_cluster(n_jobs: int, folder: Path) -> Iterator[LocalCluster]:
    scratch = tempfile.TemporaryDirectory(prefix=".dask", dir=folder, ignore_cleanup_errors=True)
    with scratch, dask.config.set({"temporary-directory": scratch.name}):
        cluster = LocalCluster(
            n_workers=n_jobs,
            threads_per_worker=1,
            processes=False,  # its workers only wait for the processes that fit
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            # To the scheduler, a client that leaves while tasks are ending is critical.
            silence_logs=logging.CRITICAL + 1,
        )
        try:
            yield cluster
        finally:
            _close(cluster)


def _close(client_or_cluster: Client | LocalCluster) -> None:
    with suppress(TimeoutError):
        client_or_cluster.close(timeout=_CLOSING_SECONDS)


def _close_remote_pools(client: Client, pool: Pool) -> None:
    """End the processes that the Dask workers have started for this run."""
    if client.status == "running":
        with suppress(Exception):  # idle processes end by themselves
            client.run(Pool.close, pool, on_error="ignore", callback_timeout=_CLOSING_SECONDS)


def _compare_installations(client: Client) -> None:
    """Refuse at once if a worker has another tclust. Each is checked again when it gets work."""
    ours = own_fingerprint()
    for worker, theirs in client.run(own_fingerprint, on_error="return").items():
        is_unreachable = isinstance(theirs, OSError)
        if theirs != ours and not is_unreachable:
            raise StudyError(
                f"The Dask worker at {worker} lacks tclust, or has other code than this machine. "
                "Install the same tclust on both."
            )


def _watch(backend: _DaskBackend, cluster: Cluster, ended: threading.Event) -> None:
    """End the run if the scheduler goes, or the workers stay away.

    The tasks are submitted without waiting for a worker, so that an adaptive cluster starts some.
    """
    seconds_without_workers = 0.0
    while not ended.wait(_WATCH_SECONDS):
        try:
            workers = backend.client.nthreads()
        except Exception:
            backend.give_up("The Dask scheduler was lost.")
            continue
        if workers:
            seconds_without_workers = 0.0
            continue

        if not seconds_without_workers:
            say(f"The Dask cluster has no worker. Waiting up to {cluster.worker_timeout:g} s.")
        # Counting ticks leaves out the time for which the driver was suspended.
        seconds_without_workers += _WATCH_SECONDS
        if seconds_without_workers > cluster.worker_timeout:
            backend.give_up(
                f"The Dask cluster had no worker for {cluster.worker_timeout:g} s. Start some, or "
                "raise backend.worker_timeout."
            )
