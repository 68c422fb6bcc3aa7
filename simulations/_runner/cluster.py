"""joblib's Dask back end, on a local cluster or a remote one."""

import logging
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster
from joblib import Parallel
from joblib._dask import DaskDistributedBackend

from simulations._config.study import Cluster
from simulations._errors import StudyError
from simulations._provenance.modules import own_fingerprint
from simulations._runner.pool import Pool
from simulations._runner.progress import say
from simulations._runner.tasks import Batch, FitReply
from simulations._store import FitResult

# joblib fixes the number of tasks in flight when it starts; this leaves some for later workers.
_FEWEST_IN_FLIGHT = 128
_CLOSING_SECONDS = 5
_WATCH_SECONDS = 0.5
_RESUME = "The rows so far are stored; run the same command to go on."


class Backend(DaskDistributedBackend):
    """joblib's back end, fixed where it would wait for ever or compute in the driver."""

    def __init__(self, client: Client) -> None:
        super().__init__(client=client)
        self._waiting: dict[object, Callable[[Any], None]] = {}

    def effective_n_jobs(self, n_jobs: int) -> int:
        # Told of a single thread, joblib would run the tasks itself.
        return max(2, sum(self.client.nthreads().values()))

    def submit(self, func: Any, callback: Callable[[Any], None]) -> Any:
        token = object()
        self._waiting[token] = callback

        def deliver(result: Any) -> None:
            if self._waiting.pop(token, None):
                callback(result)

        def deliver_failure(future: Any) -> None:
            # joblib does not call back for a future that fails, and so never stops waiting.
            if isinstance(error := future.exception(), KilledWorker):
                deliver([_lost(args[1]) for _, args, _ in func.items])
            elif error:
                deliver(error)

        base: Any = super()
        future = (base.submit if hasattr(base, "submit") else base.apply_async)(func, deliver)
        future.add_done_callback(deliver_failure)
        return future

    apply_async = submit  # its name until joblib 1.5

    def retrieve_result_callback(self, out: Any) -> Any:
        if isinstance(out, StudyError):
            raise out
        if isinstance(out, BaseException):  # as when the scheduler goes and futures are cancelled
            raise StudyError(f"The Dask cluster failed ({type(out).__name__}: {out}). {_RESUME}")
        return super().retrieve_result_callback(out)

    def give_up(self, reason: str) -> None:
        """Make the running call raise."""
        with suppress(KeyError):
            self._waiting.popitem()[1](StudyError(f"{reason} {_RESUME}"))


def _lost(batch: Batch) -> tuple[Any, list[FitReply]]:
    """Stand in for a batch under which workers kept dying. Only a lone fit can be blamed."""
    row = FitResult("error", message="KilledWorker: Dask workers died while running this fit")
    return [slot for slot, _ in batch.fits], [FitReply(row)] if len(batch.fits) == 1 else []


@contextmanager
def on_cluster(
    cluster: Cluster, n_jobs: int, folder: Path, pool: Pool
) -> Iterator[Callable[[], Parallel]]:
    """Give a maker of `Parallel` objects for the cluster, and watch the cluster meanwhile.

    Without an address this starts a local cluster, whose scratch files stay in `folder`.
    """
    with ExitStack() as stack:
        address = cluster.address or stack.enter_context(_local_cluster(n_jobs, folder))
        try:
            client = Client(address, timeout=cluster.connect_timeout, set_as_default=False)
        except (OSError, ValueError) as error:
            raise StudyError(
                f"No Dask scheduler answers at {address} ({error}). Start one, correct "
                "backend.address, or leave it out for a local cluster."
            ) from error
        stack.callback(_close, client)
        stack.callback(pool.close)  # a local cluster would wait for fits that are still running
        if cluster.address:
            _compare_installations(client)
            stack.callback(_close_pools, client, pool)
        backend, ended = Backend(client), threading.Event()
        stack.callback(ended.set)
        threading.Thread(target=_watch, args=[backend, cluster, ended], daemon=True).start()
        yield lambda: Parallel(
            -1,
            backend,
            return_as="generator_unordered",
            batch_size=1,
            pre_dispatch=max(_FEWEST_IN_FLIGHT, 2 * backend.effective_n_jobs(-1)),
        )


@contextmanager
def _local_cluster(n_jobs: int, folder: Path) -> Iterator[LocalCluster]:
    # Its workers are threads, as they only wait for the processes that fit.
    with (
        tempfile.TemporaryDirectory(
            prefix=".dask", dir=folder, ignore_cleanup_errors=True
        ) as scratch,
        dask.config.set({"temporary-directory": scratch}),
    ):
        cluster = LocalCluster(
            n_workers=n_jobs,
            threads_per_worker=1,
            processes=False,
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


def _close(part: Client | LocalCluster) -> None:
    """Dask can be slow to close in the midst of work, and no stored row depends on it."""
    with suppress(TimeoutError):
        part.close(timeout=_CLOSING_SECONDS)


def _close_pools(client: Client, pool: Pool) -> None:
    if client.status == "running":
        with suppress(Exception):  # idle processes end by themselves
            client.run(Pool.close, pool, on_error="ignore", callback_timeout=5)


def _compare_installations(client: Client) -> None:
    """Refuse at once the workers that are there. `Remote` checks each again when it gets work."""
    ours = own_fingerprint()
    for worker, theirs in client.run(own_fingerprint, on_error="return").items():
        if theirs != ours and not isinstance(theirs, OSError):
            raise StudyError(
                f"The Dask worker at {worker} lacks tclust, or has other code than this machine. "
                "Install the same tclust on both."
            )


def _watch(backend: Backend, cluster: Cluster, ended: threading.Event) -> None:
    """End the run if the scheduler goes, or the workers stay away.

    The tasks are submitted without waiting for a worker, so that an adaptive cluster starts some.
    """
    empty_seconds = 0.0  # counted in ticks, so that a suspended driver does not give up
    while not ended.wait(_WATCH_SECONDS):
        try:
            workers = backend.client.nthreads()
        except Exception:
            backend.give_up("The Dask scheduler was lost.")
            continue
        if not workers and not empty_seconds:
            say(f"The Dask cluster has no worker. Waiting up to {cluster.worker_timeout:g} s.")
        empty_seconds = 0.0 if workers else empty_seconds + _WATCH_SECONDS
        if empty_seconds > cluster.worker_timeout:
            backend.give_up(
                f"The Dask cluster had no worker for {cluster.worker_timeout:g} s. Start some, or "
                "raise backend.worker_timeout."
            )
