"""After any sequence of edits, interruptions and extensions, a run has the rows of a fresh one."""

import random
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulations import load_run
from simulations._scenarios import bind
from simulations._store import FitResult, Manifest
from simulations._store.journal import Journal
from simulations._store.rows import slots_of
from tclust.metrics import misclassification
from tests.runner.conftest import numbers
from tests.runner.designs import SCENARIOS, design, open_journal, with_measures

pytestmark = pytest.mark.slow

DATA = """
import numpy as np
def draw(rng):
    "{comment}"
    truth = np.arange(30) % 2
    X = rng.normal(size=(30, 1)) + {gap} * truth[:, None]
    return X + {rare_shift} * (X[0, 0] > 1.3), truth
"""
METHOD = """
def cluster(X, cut):
    return (X[:, 0] > cut + {edge} + float(open("hidden").read())).astype(int)
def size(sample, fit):
    return fit.labels.sum() + {offset}
"""
CHOICES = {
    "comment": ["old", "new"],
    "gap": [2, 3],
    "rare_shift": [0, 1],
    "edge": [0, 0.5],
    "hidden": [0, 1],
    "cut": [0, 0.25],
    "offset": [0, 100],
    "seed": [1, 2],
    "replicates": [5, 3, 8],
}


def run(project, state, **settings):
    project.write("data.py", DATA.format(**state))
    project.write("method.py", METHOD.format(**state))
    project.write("hidden", str(state["hidden"]))
    return project.run(
        models=[{"_target_": "data.draw"}],
        methods={"mine": {"_target_": "method.cluster", "cut": state["cut"]}},
        measures={"size": {"_target_": "method.size"}},
        only=["mine"],
        seed=state["seed"],
        replicates=state["replicates"],
        **settings,
    )


def direct_calls(project, state):
    """Return each replicate's rate and size, without the runner."""
    code = {}
    exec(DATA.format(**state) + METHOD.format(**state), code)
    scenario = bind(load_run(project.output).scenarios[0], code["draw"])
    expected = []
    for replicate in range(state["replicates"]):
        X, truth = scenario.generate(state["seed"], replicate)
        labels = code["cluster"](X, state["cut"])
        expected.append([misclassification(truth, labels), labels.sum() + state["offset"]])
    return expected


def interrupting(random):
    """Stop a run at one of the moments at which it has written some files and not others."""
    owner, name = random.choice([(Journal, "append"), (Journal, "finish"), (Manifest, "write")])
    original, calls_left = getattr(owner, name), [random.randrange(3) if name == "append" else 0]

    def call(*arguments):
        calls_left[0] -= 1
        if calls_left[0] < 0:
            raise KeyboardInterrupt
        return original(*arguments)

    return mock.patch.object(owner, name, call)


@pytest.mark.parametrize("seed", range(2))
def test_a_study_has_the_rows_of_a_fresh_one_after_any_history(project, seed):
    chance = random.Random(seed)
    state = {key: values[0] for key, values in CHOICES.items()}
    run(project, state)
    for _ in range(8):
        for key in chance.sample(sorted(CHOICES), chance.randint(1, 2)):
            state[key] = chance.choice([value for value in CHOICES[key] if value != state[key]])
        if chance.random() < 0.4:
            with interrupting(chance), suppress(KeyboardInterrupt):
                run(project, state)
        else:
            rows = run(project, state)[["misclassification", "size"]]
            np.testing.assert_array_equal(rows, direct_calls(project, state), str(state))
    fresh = run(project, state, output="fresh")
    pd.testing.assert_frame_equal(numbers(run(project, state)), numbers(fresh))


DESIGNS = st.builds(
    lambda replicates, scenarios, seed, methods, measures: with_measures(
        design(replicates, scenarios, seed, **methods), **measures
    ),
    st.integers(1, 3),
    st.sampled_from([SCENARIOS, SCENARIOS[:1], SCENARIOS[::-1]]),
    st.integers(1, 2),
    st.dictionaries(st.sampled_from("ab"), st.sampled_from("cd"), min_size=1),
    st.dictionaries(st.sampled_from("xy"), st.sampled_from("12")),
)


def fill(folder, manifest, n_fits=None):
    """Compute `n_fits` of the pending fits, whose numbers tell what they were computed for."""
    journal = open_journal(folder, manifest)
    for s, replicate, m in list(slots_of(journal.pending))[::-1][:n_fits]:
        scenario = manifest.scenarios[s]
        rate = ord(manifest.methods[m].setting(scenario.name).id[0]) / 1000
        values = {"misclassification": rate, "outlier_error": 0.0}
        values |= {measure.name: int(measure.id) for measure in manifest.measures if measure.id}
        stored = journal.stored((s, replicate, m))
        row = FitResult("ok", values, scenario.method_seed(manifest.seed, replicate))
        row = stored._replace(values=values | stored.values) if stored else row
        journal.append([((s, replicate, m), row)])
    return journal


@given(st.lists(st.tuples(DESIGNS, st.integers(0, 12), st.integers(0, 200)), max_size=4), DESIGNS)
def test_the_store_has_the_file_of_a_fresh_run_after_any_history(history, last):
    with tempfile.TemporaryDirectory() as used, tempfile.TemporaryDirectory() as fresh:
        for manifest, n_fits, n_bytes_lost in history:
            fill(Path(used), manifest, n_fits)
            with Path(used, "replicates.csv").open("ab") as file:
                file.truncate(max(0, file.tell() - n_bytes_lost))
        for folder in (used, fresh):
            fill(Path(folder), last).finish()
        files = [Path(folder, "replicates.csv").read_bytes() for folder in (used, fresh)]
    assert files[0] == files[1]
