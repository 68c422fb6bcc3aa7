"""The two steps of executing a study: keeping what is stored, and computing the rest."""

from contextlib import closing

from simulations._config.study import Study
from simulations._runner.dispatch import Dispatcher
from simulations._runner.progress import ProblemLog, progress_bar, say
from simulations._runner.verify import Verifier
from simulations._runner.verify_context import VerifyContext
from simulations._store import Manifest
from simulations._store.changes import describe_changes
from simulations._store.journal import Journal
from simulations._store.set_aside import SET_ASIDE

# What each of `Journal.counts` is called for the user.
_COUNT_NOTES = {
    "kept": "already stored",
    "restored": f"restored from {SET_ASIDE}/",
    "unscored": "of them still to be measured",
    "failed": "that failed, to be tried again",
    "set aside": f"outdated or left out, moved to {SET_ASIDE}/",
}


def reuse_stored_rows(
    study: Study,
    stored: Manifest | None,
    manifest: Manifest,
    dispatcher: Dispatcher,
    show_bar: bool,
) -> Journal:
    """Bring a folder from the `stored` manifest to the new one, and say which rows stay."""
    if stored is not None:
        for change in describe_changes(stored, manifest):
            say(change)

    verifier = Verifier(VerifyContext(manifest, dispatcher, show_bar), study.verify)
    journal = Journal(study.output, manifest, verifier.check, study.recompute)
    verifier.report()
    say(f"{study.output}: {_work_to_do(journal, manifest.n_fits)}.")
    return journal


def compute_pending_fits(
    study: Study, manifest: Manifest, journal: Journal, dispatcher: Dispatcher, show_bar: bool
) -> str:
    """Compute and store the fits that the journal lacks. Return what failed, if anything."""
    problems = ProblemLog(study.output, manifest)
    with (
        progress_bar(int(journal.pending.sum()), manifest.n_fits, show_bar) as bar,
        closing(dispatcher.run(journal.pending, journal.stored)) as batches,
    ):
        for replies in batches:
            journal.append((slot, reply.row) for slot, reply in replies.items())
            for slot, reply in replies.items():
                problems.record(slot, reply)
            bar.update(len(replies))
    journal.finish()
    problems.show_warnings()
    return problems.failure_summary()


def _work_to_do(journal: Journal, n_fits: int) -> str:
    n_to_fit = journal.pending.sum() - journal.counts["unscored"]
    parts = [f"{n_to_fit:,} of {n_fits:,} fits to compute"]
    for key, note in _COUNT_NOTES.items():
        if journal.counts[key]:
            parts.append(f"{journal.counts[key]:,} {note}")
    return "; ".join(parts)
