#!/bin/sh
# Pin the images' dependencies to the newest versions that pyproject.toml allows. Needs the images' Python, 3.11.
set -eu
cd "$(dirname "$0")"

pin() {
    echo "# Written by docker/pin.sh."
    python3.11 -m pip install --quiet --dry-run --ignore-installed --report - "$@" | python3.11 -c '
import json, sys
found = {each["metadata"]["name"].lower(): each["metadata"]["version"] for each in json.load(sys.stdin)["install"]}
for name in sorted(found.keys() - {"adadmm"}):
    print(f"{name}=={found[name]}")'
}

runtime=$(pin .. "typer<0.29") # later ones load Pydantic, which slows the start of every process
build=$(pin hatchling ziglang)
echo "$runtime" >requirements.txt
echo "$build" >build-requirements.txt
