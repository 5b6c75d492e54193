"""Within twice the requests and the bytes that a job needs."""

import pytest
from pyarrow import parquet

from adadmm.data.sources.stores.clients import client_of
from tests.data.stores import costs

TABLE = costs.table(40_000, 20)
SMALL_FILES = {f"part-{number}.csv": costs.saved(TABLE[number : number + 3], "csv") for number in range(200)}


@pytest.mark.parametrize("select", [(), ("x3", "x9")])
@pytest.mark.parametrize("group_rows", [5000, 40_000])
def test_parquet_costs_at_most_twice_what_arrow_alone_takes(s3, group_rows, select):
    s3.put("a.parquet", costs.saved(TABLE, "parquet", row_group_size=group_rows))
    with client_of("s3").open_input_file("bucket/a.parquet") as file:
        parquet.ParquetFile(file, pre_buffer=True).read(["y", *select] if select else None)
    requests, size = len(s3.gateway.seen), s3.gateway.bytes
    cost = costs.of_objects(s3, "a.parquet", 1, select=select)
    assert cost.rows == len(TABLE)
    assert cost.requests <= 2 * requests and cost.bytes <= 2 * size


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_two_workers_fetch_little_more_than_half_each(format):
    body = costs.saved(TABLE, format, **({"row_group_size": 4000} if format == "parquet" else {}))
    cost = costs.of_upload({f"a.{format}": body}, 2)
    assert cost.rows == len(TABLE)
    assert cost.requests <= 8 and cost.bytes <= 1.4 * len(body)


def test_a_worker_asks_only_about_the_objects_of_its_share(s3):
    for name in list(SMALL_FILES)[:40]:
        s3.put(f"small/{name}", SMALL_FILES[name])
    cost = costs.of_objects(s3, "small", 4)
    assert cost.rows == 3 * 40
    # Each worker lists the folder, and reads the first file and perhaps one that it shares with the next.
    assert sum(each.method == "HEAD" for each in s3.gateway.seen) <= 40 + 4 * 3
    assert cost.requests <= 2 * 40 + 4 * 7


def test_an_upload_of_small_files_is_fetched_once():
    cost = costs.of_upload(SMALL_FILES, 2)
    assert cost.rows == 3 * 200
    assert cost.requests <= 202 and cost.bytes <= 1.02 * sum(map(len, SMALL_FILES.values()))
