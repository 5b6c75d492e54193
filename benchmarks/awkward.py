"""Fit seeded awkward problems in the simulator, and judge each by cvxpy and a linear program.

python -m benchmarks.awkward [--seeds 0 5000] [--cache FOLDER] [--families [NAME ...]]
"""

import argparse
import hashlib
import json
from collections import Counter
from pathlib import Path

import numpy as np

from tests.oracles.awkward import SWEEPS, Truth, awkward_case, family_judgement, founded_case, judge, truth_of
from tests.oracles.families import FAMILIES
from tests.oracles.foundations import FOUNDED


def cached_truth(case, folder):
    """Filed by the problem's content, so that a change to the generator finds nothing stale."""
    if folder is None:
        return truth_of(case)
    extra = case.extra | case.extra.get("keys", {})
    vectors = (each for name, each in extra.items() if name != "keys")
    arrays = b"".join(each.tobytes() for each in (case.features, case.target, *vectors))
    path = folder / hashlib.sha256(arrays + repr(case.options).encode()).hexdigest()[:24]
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(truth_of(case)))
    return Truth(*json.loads(path.read_text()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 5_000), metavar=("FIRST", "END"))
    parser.add_argument("--cache", type=Path, help="a folder that keeps the oracle's answers")
    names = [*FAMILIES, *FOUNDED]
    parser.add_argument("--families", nargs="*", choices=names, help="other links and losses, by turns; all if none")
    options = parser.parse_args()
    families = [None] if options.families is None else options.families or names
    counts, sweeps = Counter(), []
    for seed in range(*options.seeds):
        family = families[seed % len(families)]
        case = founded_case(seed, family) if family in FOUNDED else awkward_case(seed, family)
        if family in FAMILIES:
            model, found = family_judgement(case)
            model = model or {"status": "refused", "fallbacks": [], "sweeps": 0}
        else:
            model = case.solve(max_sweeps=SWEEPS)
            found = judge(case, model, cached_truth(case, options.cache))
        counts.update([model["status"], *model["fallbacks"], found.lie or "truthful"])
        counts["confirmed by the oracle"] += found.has_ended and found.is_confirmed
        sweeps.append(model["sweeps"])
        if found.lie or not found.has_ended:
            about = f"{family or case.options['loss']} on {case.shards} shards, {', '.join(case.quirks)}"
            print(f"seed {seed}: {found.lie or model['status']}, {found.excess:.1e} above the oracle; {about}")
    print(dict(counts.most_common()))
    print("sweeps at the median, 90% and 99%:", np.quantile(sweeps, [0.5, 0.9, 0.99]).round())


if __name__ == "__main__":
    main()
