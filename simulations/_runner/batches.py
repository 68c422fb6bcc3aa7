"""Running one batch of fits in a worker process, and deciding what is to blame if that is lost."""

import pickle
from dataclasses import dataclass, field, replace
from typing import Literal

from simulations._runner.failures import no_data
from simulations._runner.messages import Batch, BatchReply, FitReply, FitSetup
from simulations._runner.pool import Pool
from simulations._runner.process import Process, ProcessLost
from simulations._runner.worker_fits import fit_batch
from simulations._store import FitResult

# Imports, compiling and built-in data get at least this long, however short a fit's timeout is.
_SETUP_SECONDS = 300.0


@dataclass
class _BatchState:
    """How far a worker has got with a batch.

    Attributes
    ----------
    step : {"load", "draw", "fit"}
        What it is doing.
    replies : list of FitReply
        Of the fits that it has finished.
    checkpoint : FitResult or None
        The row to use if the measure that it is computing never returns.
    """

    step: Literal["load", "draw", "fit"] = "load"
    replies: list[FitReply] = field(default_factory=list)
    checkpoint: FitResult | None = None


def setup_limit(timeout: float | None) -> float | None:
    """Return the seconds allowed for a step that is not a fit."""
    if timeout is None:
        return None
    return max(timeout, _SETUP_SECONDS)


def empty_batch(setup: FitSetup, timeout: float | None) -> Batch:
    """Return a batch that has no fits yet."""
    first_method = next(iter(setup.methods.values()))
    # The user's timeout is for the user's code, and not for drawing built-in data.
    draw_timeout = timeout if setup.source else setup_limit(timeout)
    return Batch(pickle.dumps(setup), first_method.group, timeout, draw_timeout)


def fit_once(pool: Pool, setup: FitSetup, replicate: int, timeout: float | None) -> FitReply:
    """Fit method 0 of `setup` to one replicate. The reply has the labels and the estimates."""
    slot = (0, replicate, 0)
    batch = replace(empty_batch(setup, timeout), fits=((slot, None),), with_estimates=True)
    return run_batch(pool, batch).replies[0]


def run_batch(pool: Pool, batch: Batch) -> BatchReply:
    """Run a batch in a worker process. It ends early if a fit fails or the fits are slow."""
    state = _BatchState()
    try:
        with pool.borrow(batch.group) as process:
            _receive_replies(process, batch, state)
    except ProcessLost as lost:
        reply = _reply_after_loss(pool, batch, state, lost)
        if reply is not None:
            state.replies.append(reply)
    return BatchReply(batch.slots, state.replies)


def _receive_replies(process: Process, batch: Batch, state: _BatchState) -> None:
    """Follow the steps of `fit_batch`, each with its own time limit, and note them in `state`."""
    process.request(fit_batch, batch)
    refusal = process.receive(setup_limit(batch.timeout))
    if refusal is not None:
        raise refusal

    drawn = None
    for _, replicate, _ in batch.slots:
        if replicate != drawn:
            state.step = "draw"
            process.receive(batch.draw_timeout)
            drawn = replicate

        # A checkpoint comes before each of the user's measures, and restarts the clock.
        state.step = "fit"
        answer = process.receive(batch.timeout)
        while isinstance(answer, FitResult):
            state.checkpoint = answer
            answer = process.receive(batch.timeout)
        state.checkpoint = None

        state.replies.append(answer)
        if answer.ends_batch:
            return


def _reply_after_loss(
    pool: Pool, batch: Batch, state: _BatchState, lost: ProcessLost
) -> FitReply | None:
    """Return the reply for the fit during which a process was lost, or None to try it again."""
    if state.checkpoint is not None:
        return _after_lost_measure(pool, batch, len(state.replies), state.checkpoint)
    if state.step == "draw" and not state.replies:
        return FitReply(no_data(lost))
    if state.step == "fit" or len(batch.fits) == 1:
        return FitReply(FitResult(lost.status, seconds=lost.seconds, message=str(lost)))
    # It is not clear which fit is to blame. The next attempt is a batch of one.
    return None


def _after_lost_measure(pool: Pool, batch: Batch, index: int, checkpoint: FitResult) -> FitReply:
    """Compute the measures that follow one that hung or crashed."""
    slot, stored = batch.fits[index]
    got_no_further = stored is not None and len(stored.failed) >= len(checkpoint.failed)
    if got_no_further:
        return FitReply(checkpoint)

    retry = replace(batch, fits=((slot, checkpoint),))
    reply = run_batch(pool, retry).replies[0]
    if reply.row.status != "ok":
        return FitReply(checkpoint)
    return reply
