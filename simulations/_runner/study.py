"""Computing the fits that a stored run lacks."""

from contextlib import closing

from simulations._config.study import Study
from simulations._runner.checks import Checks
from simulations._runner.dispatch import Dispatcher
from simulations._runner.progress import Progress, say
from simulations._runner.verify import Verifier
from simulations._store import Manifest
from simulations._store.changes import changes
from simulations._store.journal import Journal
from simulations._store.set_aside import SET_ASIDE


def take_over(
    study: Study,
    stored: Manifest | None,
    manifest: Manifest,
    dispatcher: Dispatcher,
    show_bar: bool,
) -> Journal:
    """Bring a folder from the `stored` manifest to the new one, and say which rows stay."""
    for change in changes(stored, manifest) if stored else ():
        say(change)
    verifier = Verifier(Checks(manifest, dispatcher, show_bar), study.verify)
    journal = Journal(study.output, manifest, verifier.check, study.recompute)
    verifier.report()
    say(f"{study.output}: {_work_to_do(journal)}.")
    return journal


def compute(
    study: Study, manifest: Manifest, journal: Journal, dispatcher: Dispatcher, show_bar: bool
) -> str:
    """Compute the fits that are pending. Return what failed, if anything."""
    with (
        Progress(study.output, manifest, journal.pending, show_bar) as progress,
        closing(dispatcher.run(journal.pending, journal.stored)) as batches,
    ):
        for results in batches:
            journal.append((slot, result.row) for slot, result in results.items())
            progress.record(results)
    journal.finish()
    return progress.conclude()


def _work_to_do(journal: Journal) -> str:
    counts, pending = journal.counts, journal.pending
    notes = {
        "kept": "already stored",
        "restored": f"restored from {SET_ASIDE}/",
        "unscored": "of them still to be measured",
        "failed": "that failed, to be tried again",
        "set aside": f"outdated or left out, moved to {SET_ASIDE}/",
    }
    details = "".join(f"; {counts[key]:,} {note}" for key, note in notes.items() if counts[key])
    return f"{pending.sum() - counts['unscored']:,} of {pending.size:,} fits to compute{details}"
