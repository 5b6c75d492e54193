"""The requests and bytes with which two workers read their shares, from an S3 emulator and from an upload."""

from tests.data.stores import costs, emulators

WORKERS = 2


def main() -> None:
    large, small = costs.table(240_000, 20), costs.saved(costs.table(200, 5), "csv")
    grouped, few = costs.saved(large, "parquet", row_group_size=30_000, use_dictionary=False), {"select": ("x3", "x9")}
    cases = {
        "Parquet, 8 row groups": ({"a.parquet": grouped}, {}),
        "3 of its 20 columns": ({"a.parquet": grouped}, few),
        "Parquet, 1 row group": ({"a.parquet": costs.saved(large, "parquet", use_dictionary=False)}, {}),
        "CSV": ({"a.csv": costs.saved(large[:100_000], "csv")}, {}),
        "ORC": ({"a.orc": costs.saved(large, "orc", stripe_size=4 << 20)}, {}),
        "Arrow": ({"a.arrow": costs.saved(large, "arrow", chunksize=10_000)}, {}),
        "200 small CSV files": ({f"part-{i}.csv": small for i in range(200)}, {}),
    }
    print("| Data | MB | S3 requests | S3 MB | Upload fetches | Upload MB |\n|---|---|---|---|---|---|")
    with emulators.s3() as store, store.in_use():
        for number, (title, (contents, options)) in enumerate(cases.items()):
            for name, body in contents.items():
                store.put(f"{number}/{name}", body)
            key = f"{number}/{name}" if len(contents) == 1 else str(number)
            stored, sent = (
                costs.of_objects(store, key, WORKERS, **options),
                costs.of_upload(contents, WORKERS, **options),
            )
            figures = (f"{cost.requests} | {cost.bytes / 1e6:.1f}" for cost in (stored, sent))
            print(f"| {title} | {sum(map(len, contents.values())) / 1e6:.1f} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main()
