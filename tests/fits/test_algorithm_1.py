"""With a scalar ρ, the product is the paper's Algorithm 1, iterate for iterate."""

import numpy as np
import pytest
from scipy.special import expit

from adadmm import OptionError
from tests.fits.scripted import random_arrivals, scripted
from tests.oracles.problems import plain_case

N, RHO, THETA, BOX = 4, 7.0, 6.0, 0.4


def algorithm_1(parts, script, gamma):
    """A literal transcription, for logistic loss and h = THETA·|x|₁ within a box. Yields x0 and the Lagrangian."""
    n = parts[0][0].shape[1]
    x0 = np.zeros(n)
    x, lam = np.zeros((N, n)), np.zeros((N, n))  # the master's copies
    received = [x0] * N

    def worker(i):
        A, y = parts[i]
        new = np.zeros(n)
        for _ in range(50):
            p = expit(A @ new)
            gradient = A.T @ (p - y) + lam[i] + RHO * (new - received[i])
            new = new - np.linalg.solve(A.T @ (A * (p * (1 - p))[:, None]) + RHO * np.eye(n), gradient)
        return new, lam[i] + RHO * (new - received[i])

    for arrived in script:
        for i in arrived:
            x[i], lam[i] = worker(i)
        pull = lam.sum(axis=0) + RHO * x.sum(axis=0) + gamma * x0
        x0 = np.clip(np.sign(pull) * np.maximum(np.abs(pull) - THETA, 0) / (N * RHO + gamma), -BOX, BOX)
        for i in arrived:
            received[i] = x0
        f = sum(np.logaddexp(0, (1 - 2 * y) * (A @ x[i])).sum() for i, (A, y) in enumerate(parts))
        apart = x - x0
        yield x0, f + THETA * np.abs(x0).sum() + (lam * apart).sum() + RHO / 2 * (apart**2).sum(), apart


@pytest.fixture(scope="module")
def case():
    return plain_case("logistic", rows=200, intercept=False, alpha=THETA / 200, l1_ratio=1.0, bounds=(-BOX, BOX))


@pytest.mark.parametrize("gamma", [0.0, 15.0])
@pytest.mark.parametrize("tau", [1, 2, 5])
def test_iterates_equal_the_transcription(case, tau, gamma):
    script = random_arrivals(tau, N, tau, steps=25)
    parts = list(zip(np.split(case.features, N), np.split(case.target, N), strict=True))
    expected = list(algorithm_1(parts, script, gamma))

    run = scripted(case, N, rho=RHO, gamma=gamma, tau=tau, tol=1e-14, max_sweeps=30)
    found = [run.arrive(arrived).x0 for arrived in script]
    trace = run.finish()["trace"]

    np.testing.assert_allclose(found, [x0 for x0, _, _ in expected], rtol=0, atol=1e-9)
    np.testing.assert_allclose(trace["lagrangian"][:25], [value for _, value, _ in expected], rtol=1e-9)
    residuals = [np.sqrt(RHO) * np.linalg.norm(apart) for _, _, apart in expected]
    np.testing.assert_allclose(trace["primal_residual"][:25], residuals, rtol=1e-7)
    assert trace["arrivals"][:25] == list(map(len, script))
    assert max(trace["staleness"]) == tau - 1
    assert (np.abs(found) == BOX).any() and (np.array(found) == 0).any()


def test_fista_gives_the_same_iterates_to_its_own_tolerance(case):
    script = random_arrivals(0, N, 3, steps=10)
    newton, fista = (
        scripted(case, N, rho=RHO, tau=3, **more) for more in ({}, {"fista_step": 0.01, "fista_tol": 1e-7})
    )
    for arrived in script:
        np.testing.assert_allclose(fista.arrive(arrived).x0, newton.arrive(arrived).x0, atol=1e-7)


def test_a_fista_step_that_is_too_long_is_named():
    with pytest.raises(ValueError, match="fista_step: FISTA does not converge"):
        plain_case("squared").fit(rho=1.0, fista_step=1.0)


def test_fista_needs_a_scalar_rho():
    with pytest.raises(OptionError, match="fista_step"):
        plain_case("squared").fit(fista_step=1e-3)
