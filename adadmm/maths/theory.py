"""The parameters and the rate that Theorems 1 and 2 of the paper guarantee.

The conditions are sufficient and very cautious: γ grows like 8^τ. Decimals hold them where floats would overflow.
"""

import math
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext

from adadmm.errors import OptionError

MAX_TAU = 10**9


@dataclass(frozen=True)
class Guarantee:
    """With this ρ and γ, the gap Δ_k of the augmented Lagrangian is at most (1 − one_minus_rate)^k · Δ_0."""

    rho: Decimal
    gamma: Decimal
    delta: Decimal
    one_minus_rate: Decimal


def check_delay(tau: int) -> None:
    if not 1 <= tau <= MAX_TAU:
        raise OptionError("tau", f"must be from 1 to {MAX_TAU}")


def guarantee(
    *, lipschitz: float, sigma2: float, shards: int, most_arrivals: int, tau: int, c: float | None = None
) -> Guarantee:
    """The smallest ρ, γ and δ of Theorem 1, or of Theorem 2 when its error-bound constant c is given.

    Each ∇f_i has the Lipschitz constant L, and f_i (in Theorem 2, g_i) the modulus of strong convexity σ². There are
    N shards, of which at most S arrive at one step: the paper's |A_k| < S is read as |A_k| ≤ S.
    """
    for field, value in (("lipschitz", lipschitz), ("sigma2", sigma2), ("c", 1.0 if c is None else c)):
        if not 0 < value < math.inf:
            raise OptionError(field, f"must be a finite number above 0, not {value}")
    check_delay(tau)
    for field, holds, problem in (
        ("shards", shards >= 1, "must be at least 1"),
        ("most_arrivals", 1 <= most_arrivals <= shards, f"must be from 1 to the {shards} shards"),
        ("sigma2", c is not None or sigma2 <= lipschitz, "cannot be above the Lipschitz constant"),
    ):
        if not holds:
            raise OptionError(field, problem)

    with localcontext(Context(prec=30, Emax=MAX_EMAX, Emin=MIN_EMIN)):
        L, s2, N, S, two = map(Decimal, (lipschitz, sigma2, shards, most_arrivals, 2))
        alpha = 1 + (2 + two**tau * (tau - 1)) / (1 + 8 * N * s2)
        rho = max((1 + L**2 + ((1 + L**2) ** 2 + 8 * L**2 * alpha).sqrt()) / 2, s2 + 1 / (8 * N))
        beta = 2 * (tau - 1) * (((1 + rho**2) * S + S / N) / 2 * (two ** (tau - 1) - 1) + two ** (2 * tau - 2) - 1)
        modulus, margin = (s2, Decimal(0)) if c is None else (s2 / Decimal(c), 4 * N * s2)
        gamma = max(beta - N * rho / 2 + 1, 8 * N * (rho - modulus) + margin)
        if gamma <= 0:
            raise OptionError("c", "is too small for these constants: the theorem then gives no rate")
        delta = max(Decimal(1), (rho * N + gamma) / (N * modulus) - 1)
        return Guarantee(rho, gamma, delta, 1 / (1 + delta * gamma))
