"""The compiled kernel against NumPy, in one run and on one thread: `python -m benchmarks.kernel [CASE...]`.

Each cell is the kernel's best time in milliseconds, and how many times as long NumPy took. A pass is a logistic loss's
gradient and Hessian: block by block with the kernel, and on all the rows at once with NumPy, which suits it better.
"""

import argparse
import time
from functools import partial
from unittest import mock

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from adadmm.data.rows import Rows
from adadmm.host.cpus import limit_threads
from adadmm.maths.design.design import Design
from adadmm.maths.design.kernel import library
from adadmm.maths.design.moments import feature_moments

SECONDS_EACH = 0.06
OUTPUTS = 10


def dense(rng, rows, width, order="C", levels=()):
    numeric = rng.random((rows, width)) if order == "C" else rng.random((width, rows)).T
    return Rows(numeric, tuple(rng.integers(-1, count, rows, np.int32) for count in levels), levels)


def scattered(rng, rows, width, density):
    return Rows(sparse.csr_array(sparse.random(rows, width, density, "csr", random_state=rng)))


CASES = {
    "tall-rows": partial(dense, rows=63_000, width=50),
    "tall-columns": partial(dense, rows=63_000, width=50, order="F"),
    "taller": partial(dense, rows=500_000, width=50),
    "claims": partial(dense, rows=339_000, width=5, order="F", levels=(6, 11, 2, 22)),
    "census": partial(dense, rows=16_000, width=6, order="F", levels=(8, 16, 7, 14, 6, 5, 2, 41)),
    "sparse": partial(scattered, rows=16_000, width=123, density=0.11),
    "sample": partial(dense, rows=2_000, width=50),
    "small": partial(dense, rows=300, width=30),
    "wide-256": partial(dense, rows=20_000, width=256),
    "wide-600": partial(dense, rows=8_000, width=600, order="F"),
    "wide-1500": partial(dense, rows=4_000, width=1_500),
}


def logistic_pass(blocks, x, y):
    gradient, hessian = 0, 0
    for run, block in blocks():
        mean = 1 / (1 + np.exp(-block.times(x)))
        first, second = block.sums(mean - y[run], mean * (1 - mean))
        gradient, hessian = gradient + first, hessian + second
    return gradient, hessian


def best_seconds(call):
    seconds = []
    while len(seconds) < 3 or sum(seconds) < SECONDS_EACH:
        start = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def measure(rows, choice, is_shifted):
    rng, count = np.random.default_rng(1), rows.numeric.shape[1]
    shift = np.full(count, 0.5) if is_shifted and isinstance(rows.numeric, np.ndarray) else None
    design = Design(rows, intercept=True, shift=shift)
    x, y = rng.standard_normal((design.width, OUTPUTS)) / design.width, rng.random((len(rows), OUTPUTS))
    one_x, one_y = x[:, 0].copy(), y[:, 0].copy()
    some = np.flatnonzero(one_y < 0.03)
    blocks = design.blocks if choice.library else lambda: [(slice(None), design)]
    calls = {
        "pass": lambda: logistic_pass(blocks, one_x, one_y),
        "sums": lambda: design.sums(one_y, one_y),
        "times": lambda: design.times(one_x),
        "transposed": lambda: design.transposed_times(one_y),
        f"times ×{OUTPUTS}": lambda: design.times(x),
        f"transp. ×{OUTPUTS}": lambda: design.transposed_times(y),
        "extremeness": lambda: design.extremeness(one_x[:-1], one_x[:-1]),
        "moments": lambda: feature_moments(rows),
        "take 3%": lambda: design.take(some).times(one_x),
    }
    with mock.patch.object(library, "chosen", lambda: choice):
        return {name: best_seconds(call) for name, call in calls.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=[""], help=f"prefixes of: {', '.join(CASES)}")
    parser.add_argument("--shifted", action="store_true", help="centre the dense columns")
    parser.add_argument("--threads", type=int, default=1, help="of BLAS")
    arguments = parser.parse_args()
    limit_threads(arguments.threads)
    threadpool_limits(arguments.threads)
    compiled, reference = library.chosen(), library.KernelChoice(None, "NumPy")
    if not compiled.library:
        parser.exit(1, f"The kernel is {compiled.description}.\n")
    print(f"kernel: {compiled.description}")
    for k, name in enumerate(name for name in CASES if name.startswith(tuple(arguments.cases))):
        rows = CASES[name](np.random.default_rng(0))
        ours, theirs = (measure(rows, choice, arguments.shifted) for choice in (compiled, reference))
        if k == 0:
            print(" " * 12, *(f"{call:>14}" for call in ours))
        print(
            f"{name:12}", *(f"{1e3 * ours[call]:8.3f} {theirs[call] / ours[call]:4.1f}×" for call in ours), flush=True
        )


if __name__ == "__main__":
    main()
