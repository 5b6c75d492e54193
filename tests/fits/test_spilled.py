"""Every loss, with no room in memory for any array that has rows."""

import numpy as np
import pandas as pd
import pytest

from adadmm.maths.design.kernel import library
from adadmm.maths.design.kernel.spill import Spill
from adadmm.spec.losses import LOSSES
from adadmm_simulator import simulate

pytestmark = [
    pytest.mark.skipif(library.allocator() is None, reason="spilling needs Linux and the compiled kernel"),
    pytest.mark.filterwarnings("ignore::adadmm.AdadmmWarning"),
]

ROWS = 17_000  # just enough for a vector with a number for each row to be spilled


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    rng = np.random.default_rng(0)
    a, b = rng.standard_normal((2, ROWS))
    counts = 1 + rng.negative_binomial(3, 1 / (1 + np.exp(0.3 * a - 0.2 * b)))
    frame = pd.DataFrame({"a": a, "b": b, "number": counts, "binary": 1 * (counts > 3), "classes": counts.clip(max=3)})
    frame.to_parquet(path := tmp_path_factory.mktemp("rows") / "table.parquet")
    return path


@pytest.mark.slow
@pytest.mark.parametrize("loss", LOSSES)
def test_a_loss_takes_the_same_steps_on_disk(tmp_path, table, loss):
    target = {"ordered": "classes", "none": None}.get(kind := LOSSES[loss].target, kind)
    roles = {"select": ["a", "b"], "event": "binary" if LOSSES[loss].has_risk_sets else None}
    spill, on_disk = Spill(tmp_path), []

    def delay(worker, rng):
        on_disk.append(spill.on_disk)
        return 1

    def fit():
        return simulate(table, target, loss=loss, workers=1, delay=delay, max_sweeps=2, **roles)

    expected = fit()
    with spill.allocating():
        model = fit()
    assert max(on_disk) > 0
    assert model.coefficients == pytest.approx(expected.coefficients, rel=1e-8, abs=1e-10)
