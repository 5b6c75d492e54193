"""How far the AUC of four private sites is from that of their pooled rows, under the owners' default limits."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from adadmm import Spec
from adadmm.model.file.travel import packed
from adadmm_simulator import Cluster
from adadmm_simulator.sites import site
from benchmarks import harness

MEMBERS, SEEDS = ("w0", "w1", "w2", "w3"), 20


def error(folder: Path, rows: int, seed: int) -> float:
    rng = np.random.default_rng(seed)
    xs = rng.normal(-1, 1.5, (len(MEMBERS), rows))
    ys = 1 * (xs + rng.logistic(size=xs.shape) > 0)
    for member, x, y in zip(MEMBERS, xs, ys, strict=True):
        (folder / member).mkdir(exist_ok=True)
        pd.DataFrame({"x": x, "y": y}).to_csv(folder / member / "rows.csv", index=False)
    data, sites = ("private://rows.csv",), [site(folder / member, name=member) for member in MEMBERS]
    model = Cluster(Spec(data=data, members=MEMBERS, target="y", loss="logistic"), None, sites).run()
    found = Cluster(Spec(data=data, members=MEMBERS, job="evaluate", model=packed(model)), None, sites).run()
    return float(found["auc"] - roc_auc_score(ys.ravel(), xs.ravel()))


def main() -> None:
    harness.parser(__doc__, needs_data=False).parse_args()
    harness.table(f"Over {SEEDS} seeds", "Rows at each site", "Mean error", "Largest error")
    with tempfile.TemporaryDirectory() as folder:
        for rows in (100, 250, 1_000):
            errors = np.array([error(Path(folder), rows, seed) for seed in range(SEEDS)])
            harness.row([f"{rows:,}", f"{errors.mean():+.4f}", f"{np.abs(errors).max():.4f}"])


if __name__ == "__main__":
    main()
