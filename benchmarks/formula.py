"""glum's French motor workflow from the raw file: caps, bins, a logarithm, a spline and an interaction.

python -m benchmarks.formula [--rows 678013] [--workers 2]

A cold run is a new process, from its start to the coefficients. A warm one has its imports done and its cluster up,
but reads the file anew. Nine policies in ten are fitted, and the rest give the deviance.
"""

import gzip
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import count, islice
from pathlib import Path

from benchmarks import harness

REPEATS = 3
FORMULA = (
    "clip(ClaimNb, 0, 4) ~ C(clip(VehPower, None, 9)) + cut(VehAge, [0, 10]) + VehBrand + Region + Area * VehGas"
    " + cut(DrivAge, [21, 26, 31, 41, 51, 71], right=False) + bs(clip(BonusMalus, None, 150), knots=[60, 90])"
    " + log(Density) + offset(log(clip(Exposure, None, 1)))"
)
FITTED, TESTED = "IDpol % 10 != 0", "IDpol % 10 == 0"


def glum_fit(path: str | Path, **settings: float) -> Callable[[], float]:
    """Returns what gives the mean deviance of the other policies."""
    import glum
    import numpy as np
    import pandas as pd

    frame = pd.read_csv(path, dtype=dict.fromkeys(("Area", "VehBrand", "VehGas", "Region"), "category"))
    frame = frame.assign(
        ClaimNb=frame.ClaimNb.clip(upper=4),
        Exposure=np.log(frame.Exposure.clip(upper=1)),
        VehPower=frame.VehPower.clip(upper=9).astype("category"),
        VehAge=pd.cut(frame.VehAge, [-np.inf, 0, 10, np.inf]),
        DrivAge=pd.cut(frame.DrivAge, [-np.inf, 21, 26, 31, 41, 51, 71, np.inf], right=False),
        BonusMalus=frame.BonusMalus.clip(upper=150),
    )
    fitted = frame[frame.IDpol % 10 != 0]
    terms = "VehPower + VehAge + VehBrand + Region + Area * VehGas + DrivAge + bs(BonusMalus, knots=[60, 90])"
    model = glum.GeneralizedLinearRegressor(
        family="poisson", formula=f"{terms} + log(Density)", drop_first=True, **settings
    )
    model.fit(fitted, fitted.ClaimNb, offset=fitted.Exposure)

    def deviance() -> float:
        tested = frame[frame.IDpol % 10 == 0]
        means = model.predict(tested, offset=tested.Exposure)
        return float(model.family_instance.deviance(tested.ClaimNb.to_numpy(float), means) / len(tested))

    return deviance


def best_of(run: Callable[[Path], object], fresh: Callable[[], Path]) -> tuple[float, object]:
    seconds = []
    for path in (fresh() for _ in range(REPEATS)):
        began, result = time.perf_counter(), run(path)
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def race(source: Path, workers: int) -> None:
    import adadmm

    names = count()

    def fresh() -> Path:
        """A file that no worker has in its cache."""
        return Path(shutil.copy(source, source.with_name(f"{next(names)}-{source.name}")))

    def command(*words: str) -> None:
        subprocess.run([sys.executable, *words], check=True, capture_output=True)

    flags = "--loss", "poisson", "--formula", FORMULA, "--where", FITTED, "--workers", str(workers)
    peer = "import sys, benchmarks.formula as b; b.glum_fit(sys.argv[1])"
    cold = best_of(lambda path: command("-m", "adadmm", "fit", str(path), *flags), fresh)[0]
    their_cold = best_of(lambda path: command("-c", peer, str(path)), fresh)[0]
    with adadmm.LocalCluster(workers) as client:
        warm, model = best_of(lambda path: client.fit(path, formula=FORMULA, where=FITTED, loss="poisson"), fresh)
        deviance = client.evaluate(model, source, where=TESTED)["mean_deviance"]
    their_warm, their_deviance = best_of(glum_fit, fresh)

    harness.table(source.name, "", "Cold, seconds", "Warm, seconds", "Test deviance")
    harness.row(["adadmm", cold, warm, f"{deviance:.7f}"])
    harness.row(["pandas and glum", their_cold, their_warm, f"{their_deviance():.7f}"])
    harness.row(["ratio", f"{their_cold / cold:.1f}", f"{their_warm / warm:.1f}", ""])


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--rows", type=int, help="only the first so many")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    raw = options.data / "freMTPL2freq.csv.gz"
    with tempfile.TemporaryDirectory() as folder:
        if options.rows is None:
            shutil.copy(raw, folder)
        else:
            with gzip.open(raw) as whole, gzip.open(Path(folder, raw.name), "wb") as first:
                first.writelines(islice(whole, options.rows + 1))
        race(Path(folder, raw.name), options.workers)


if __name__ == "__main__":
    main()
