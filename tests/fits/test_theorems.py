"""The augmented Lagrangian's gap Δ_k falls as the paper's theorems say."""

import itertools

import numpy as np
import pytest

from adadmm.maths.theory import guarantee
from tests.fits.scripted import random_arrivals, scripted
from tests.oracles.problems import Case

N = 2
SIGMA2, LIPSCHITZ = 1.0, 1.5
STEPS = 150  # enough to halve the gap at τ = 3, and too few to reach rounding at τ = 1


def least_squares(rng, spectra, basis=None):
    """Shard i has f_i = ½|A_i·x − y_i|², where A_iᵀA_i has the given eigenvalues."""
    blocks = [
        np.sqrt(spectrum)[:, None] * np.linalg.qr(rng.standard_normal((len(spectrum),) * 2))[0] for spectrum in spectra
    ]
    features = np.vstack(blocks) if basis is None else np.vstack(blocks) @ basis
    target = rng.standard_normal(len(features)) + features @ np.ones(features.shape[1])
    residual = features @ np.linalg.lstsq(features, target, rcond=None)[0] - target
    return Case(features, target, {"loss": "squared", "intercept": False}), residual @ residual / 2


def gaps(case, optimum, script, **options):
    """Δ_0, Δ_1, ... from λ_i = −∇f_i(0), where the Lagrangian is the objective at 0."""
    run = scripted(case, N, gradient_start=True, tol=1e-14, max_sweeps=len(script), **options)
    for arrived in script:
        # A check waits for every shard, and then the master takes them all at once, which any τ allows.
        run.arrive([shard for shard in arrived if shard in run.held_back] or list(run.held_back))
    lagrangian = run.finish()["trace"]["lagrangian"]
    return np.array([case.target @ case.target / 2, *lagrangian]) - optimum


@pytest.fixture(params=itertools.product([1, 2, 3], range(3)), ids="tau={0[0]},seed={0[1]}".format)
def under_theorem_1(request):
    """τ, a problem, what the theorem promises for it, and the gaps of a run with the theorem's ρ and γ."""
    tau, seed = request.param
    spectra = [np.array([SIGMA2, 1.2, LIPSCHITZ]), np.array([SIGMA2, 1.1, 1.4])]
    case, optimum = least_squares(np.random.default_rng(seed), spectra)
    promised = guarantee(lipschitz=LIPSCHITZ, sigma2=SIGMA2, shards=N, most_arrivals=N, tau=tau)
    script = random_arrivals(seed, N, tau, STEPS)
    found = gaps(case, optimum, script, rho=float(promised.rho), gamma=float(promised.gamma), tau=tau)
    assert len(found) > STEPS
    return tau, case, promised, found[: STEPS + 1]


def test_the_gap_keeps_theorem_1s_bound_with_a_margin_of_twice_gamma(under_theorem_1):
    """The bound alone would pass a solver that is hundreds of times too slow, so its margin is pinned from both sides.

    With so large a γ, x0 takes gradient steps of length 1/(γ + Nρ), which is about 1/(Nσ²δ). Each takes a share of
    between 2/δ and 2L/(σ²δ) off the gap, where the theorem promises 1/(δγ).
    """
    *_, promised, found = under_theorem_1
    log_bound = np.arange(1, STEPS + 1) * np.log1p(-float(promised.one_minus_rate))
    assert (found > 0).all()

    margin = np.log(found[1:] / found[0]) / log_bound

    assert margin.min() >= 1
    assert 2 <= margin[-1] / float(promised.gamma) <= 2 * LIPSCHITZ / SIGMA2


def test_the_gap_halves_within_tau_steps_of_gradient_descent(under_theorem_1):
    tau, case, promised, found = under_theorem_1
    error, descent = np.linalg.lstsq(case.features, case.target)[0], []
    for _ in found:
        residual = case.features @ error
        descent.append(residual @ residual / 2)
        error = error - case.features.T @ residual / float(promised.gamma + N * promised.rho)

    assert 0 <= half_life(found) - half_life(np.array(descent)) <= tau


def half_life(gaps):
    """The steps, with their fraction, after which a falling gap is half of what it was at first."""
    assert gaps[-1] < gaps[0] / 2
    return np.interp(np.log(2), np.log(gaps[0] / gaps), np.arange(len(gaps)))


@pytest.mark.parametrize("tau", [1, 3])
def test_the_gap_falls_linearly_without_strong_convexity(tau):
    rng = np.random.default_rng(tau)
    basis = np.linalg.qr(rng.standard_normal((5, 3)))[0].T
    case, optimum = least_squares(rng, [np.array([1.0, 1.2, 1.5])] * N, basis)
    assert np.linalg.matrix_rank(case.features) == 3 < case.features.shape[1]

    delta = gaps(case, optimum, random_arrivals(0, N, tau, 90), rho=5.0, gamma=40.0, tau=tau)

    falls = delta[30:91:20] / delta[10:71:20]
    assert (delta[:91] > 0).all()
    assert falls.max() < 0.5
    assert falls.max() < 2 * falls.min()
