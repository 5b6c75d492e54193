"""How long reading takes, and how much memory, at multiples of MiniBooNE's size, beside pandas.

Each reading is a fresh process on one thread, and ends with a float64 matrix.
Times are processor times without imports. The exit status is 1 if a peak exceeds 1.5 times the rows plus 300 MB.
"""

import gzip
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from benchmarks import harness

T = TypeVar("T")

TARGET = "signal"
MB = 1e6
COLUMNS = "Rows, MB", "Seconds a copy", "Time ÷ pandas", "Peak, MB", "Peak ÷ pandas", "Peak ÷ allowed"


@dataclass(frozen=True)
class Reading:
    seconds: float
    peak_bytes: int
    row_bytes: int


def read_with_adadmm(path: Path) -> Reading:
    import pyarrow.csv
    import pyarrow.parquet  # noqa: F401

    from adadmm.data.columns.profile import TargetRule
    from adadmm.data.part import read_part
    from adadmm.data.sources.files import local_files
    from adadmm.data.terms.encoding import Encoding
    from adadmm.data.terms.schema import agree
    from adadmm.spec.data_options import DataOptions

    start = time.process_time()
    options, rule = DataOptions(target=TARGET), TargetRule("binary", "logistic")
    part = read_part(local_files([path]), 0, 1, options, rule)
    encoding = agree([part.profile], options, rule, drop_level=False, intercept=True)
    assert isinstance(encoding, Encoding)
    rows = part.encode(encoding)
    return Reading(time.process_time() - start, peak_bytes(), 8 * len(rows) * rows.width)


def read_with_pandas(path: Path) -> Reading:
    import pandas as pd

    start = time.process_time()
    table = pd.read_parquet(path, use_threads=False) if path.suffix == ".parquet" else pd.read_csv(path)
    table.pop(TARGET)
    matrix = table.to_numpy(float)
    return Reading(time.process_time() - start, peak_bytes(), matrix.nbytes)


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def write_copies(source: Path, path: Path, copies: int) -> None:
    """The source's rows, several times over."""
    if path.suffix == ".parquet":
        from pyarrow import concat_tables, csv, parquet

        parquet.write_table(concat_tables([csv.read_csv(source)] * copies), path, use_dictionary=False)
    else:
        header, _, rows = gzip.decompress(source.read_bytes()).partition(b"\n")
        with path.open("wb") as file:
            file.writelines([header, b"\n", *[rows] * copies])


def in_fresh_process(work: Callable[..., T], *arguments: object) -> T:
    """A child's peak starts at its parent's, so the parent never holds any data."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main() -> int:
    parser = harness.parser(__doc__)
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 3, 10], help="the multiples of its size")
    arguments = parser.parse_args()
    source = arguments.data / harness.MINIBOONE
    harness.table("Loading", "Format", "Copies", *COLUMNS)
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for format in ("csv", "parquet"):
            path = Path(folder, f"rows.{format}")
            for copies in arguments.copies:
                in_fresh_process(write_copies, source, path, copies)
                ours, peer = in_fresh_process(read_with_adadmm, path), in_fresh_process(read_with_pandas, path)
                used = ours.peak_bytes / (1.5 * ours.row_bytes + 300 * MB)
                worst = max(worst, used)
                times = ours.seconds / copies, ours.seconds / peer.seconds
                peaks = round(ours.peak_bytes / MB), ours.peak_bytes / peer.peak_bytes, used
                harness.row([format, copies, round(ours.row_bytes / MB), *times, *peaks])
    return int(worst > 1)


if __name__ == "__main__":
    sys.exit(main())
