import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from simulations import StudyError, overlap
from simulations._scenarios import Scenario, fill_facts
from tests.runner.test_scenarios import scenarios


def mixture(**model):
    (only,) = scenarios({"name": "random", "k": 3, **model})
    return only


@pytest.mark.parametrize("p", [2, 6])
def test_overlap_matches_mixsim(shared, p):
    folder = shared / "reference" / "peers"
    expected = pd.read_csv(folder / "overlap.csv").groupby("mixture")
    for name, rows in pd.read_csv(folder / "overlap_mixtures.csv").groupby("mixture"):
        means, covariances = np.zeros((3, p)), np.array([np.eye(p)] * 3)
        means[:, :2] = rows["mean"].str.split().tolist()
        covariances[:, :2, :2] = np.reshape(rows["covariance"].str.split().tolist(), (3, 2, 2))
        found, wanted = overlap(rows["weight"], means, covariances), expected.get_group(name)
        entries = found[wanted["from"] - 1, wanted["to"] - 1]
        np.testing.assert_allclose(entries, wanted["probability"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("distance", [1e-4, 1, 8, 60])
@pytest.mark.parametrize("noise", [0, 1e-14])
def test_equal_scatters_have_the_closed_form_even_far_in_the_tail(distance, noise):
    scatter = np.array([[2, 1], [1, 2]])
    means = [[0, 0], np.linalg.cholesky(scatter) @ [0, distance]]
    found = overlap([1, 3], means, [scatter, scatter * (1 + noise)])
    expected = stats.norm.cdf(-distance / 2 + np.log([3, 1 / 3]) / distance)
    np.testing.assert_allclose([found[0, 1], found[1, 0]], expected, rtol=1e-7)


@pytest.mark.parametrize("mean", [0, 0.1, 3])
@pytest.mark.parametrize("sd", [1.001, 2, 1000])
@pytest.mark.parametrize("weight", [0.01, 1, 5])
def test_one_dimension_matches_the_roots_of_the_quadratic(mean, sd, weight):
    roots = np.roots([1 - sd**-2, 2 * mean / sd**2, 2 * np.log(weight / sd) - (mean / sd) ** 2])
    low, high = np.sort(roots) if np.isreal(roots).all() else (0, 0)
    narrow, wide = stats.norm(), stats.norm(mean, sd)
    expected = [[0, narrow.cdf(low) + narrow.sf(high)], [wide.cdf(high) - wide.cdf(low), 0]]
    found = overlap([1, weight], [[0], [mean]], [[[1]], [[sd**2]]])
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_overlap_matches_monte_carlo_when_some_eigenvalues_are_one():
    rng = np.random.default_rng(0)
    mixing, weights = rng.normal(size=(4, 4)), np.array([0.1, 0.3, 0.6])
    means = rng.normal(size=(3, 4)) @ mixing
    covariances = [mixing.T * d @ mixing for d in ([1, 1, 1, 1], [1, 9, 0.2, 1], [1, 1, 1, 30])]
    groups = list(map(stats.multivariate_normal, means, covariances))
    for i, row in enumerate(overlap(weights, means, covariances)):
        X = groups[i].rvs(100_000, random_state=rng)
        scores = np.array([group.logpdf(X) for group in groups]) + np.log(weights)[:, None]
        error = np.abs((scores > scores[i]).mean(axis=1) - row)
        assert (error <= 4 * np.sqrt(row * (1 - row) / len(X))).all()


def test_identical_components_are_decided_by_their_weights():
    found = overlap([1, 1, 2], [[0]] * 3, [[[3]]] * 3)
    np.testing.assert_allclose(found, [[0, 0.5, 1], [0.5, 0, 1], [0, 0, 0]], atol=1e-8)


@pytest.mark.parametrize(
    ("weights", "covariance", "message"),
    [
        ([1], np.eye(2), "shapes"),
        ([1, 0], np.eye(2), "positive"),
        ([1, 1], [[1, np.nan], [0, 1]], "finite"),
        ([1, 1], [[1, 0.5], [0, 1]], "symmetric"),
        ([1, 1], [[1, 2], [2, 1]], "positive definite"),
    ],
)
def test_overlap_refuses_what_is_no_mixture(weights, covariance, message):
    with pytest.raises(ValueError, match=message):
        overlap(weights, np.eye(2), [np.eye(2), covariance])


@pytest.mark.parametrize(
    "model",
    [
        {"average_overlap": 0.05, "weights": [1, 2, 5]},
        {"average_overlap": 1e-6, "eigenvalue_ratio": 1, "dimensions": 1, "k": 2},
        {"maximum_overlap": 0.2, "dimensions": 6, "eigenvalue_ratio": 4},
        {"average_overlap": 0.02, "maximum_overlap": 0.08, "k": 4},
    ],
)
def test_each_replicate_is_a_new_mixture_with_the_overlap_asked_for(model):
    s = Scenario.from_json(json.loads(json.dumps(mixture(**model).to_json())))
    samples = [s.generate(1, replicate) for replicate in range(2)]
    assert not np.allclose(samples[0].covariances, samples[1].covariances)
    for sample in samples:
        matrix = overlap(sample.weights, sample.means, sample.covariances)
        pairs = (matrix + matrix.T)[np.triu_indices(s.k, 1)]
        found = {"average_overlap": pairs.mean(), "maximum_overlap": pairs.max()}
        for key in found.keys() & model.keys():
            assert found[key] == pytest.approx(model[key], rel=1e-6)
        values = np.linalg.eigvalsh(sample.covariances)
        assert values.max() / values.min() <= model.get("eigenvalue_ratio", 10) * (1 + 1e-12)
        rows = sample.X[sample.truth == 1]
        assert np.abs(rows.mean(axis=0) - sample.means[1]).max() < 0.3 * values.max() ** 0.5
        assert fill_facts(s.facts()["means"], sample) == sample.means.tolist()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"average_overlap": 0}, "above 0"),
        ({"average_overlap": None}, "needs an average_overlap"),
        ({"average_overlap": 0.1, "k": 1}, "k must be"),
        ({"average_overlap": 0.1, "eigenvalue_ratio": 0.5}, "at least 1"),
        ({"average_overlap": 0.01, "maximum_overlap": 0.05}, "3 times that"),
        ({"average_overlap": 0.99, "dimensions": 3}, "None of 200 random mixtures"),
    ],
)
def test_an_impossible_mixture_is_refused(model, message):
    with pytest.raises(StudyError, match=message):
        mixture(**model).generate(1, 0)


def test_nearly_equal_scatters_match_the_fourier_integral():
    """Here only one of the two paths of integration is accurate, though both look harmless."""
    a = np.array([-5.99346e-4, 2.54435e-2, 7.44459e-4, 1.594099e-3, 4.99862e-8])
    shift = np.array([0, 0.15538, 0, 0, 0.0522286])
    weight = np.exp((-0.04549056 - np.log(1 - a).sum()) / 2)

    def integrand(u):
        s, d = 1j * u, 1 - 2j * u * a
        terms = np.log(d) / 2 + shift**2 * s * (1 - 2 * s) / d
        return np.exp(-0.04549056 * s - terms.sum()).imag / u

    expected = 0.5 + integrate.quad(integrand, 0, 200, limit=200)[0] / np.pi
    found = overlap([1, weight], [shift, 0 * shift], [np.diag(1 - a), np.eye(5)])
    assert found[0, 1] == pytest.approx(expected, abs=1e-8)
