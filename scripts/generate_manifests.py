"""Write the resources of k8s/base and k8s/components from the chart, which is their source.

It needs helm. tests/deploy/test_chart.py fails if they are stale.
"""

import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[1]
CHART = ROOT / "k8s" / "chart"

# For each folder of k8s/: the values that switch its resources on, and its files' templates.
RENDERED = {
    "base": ("networkPolicy.wholeNamespace=true", ["network-policy"]),
    "base/master": ("", ["master/statefulset", "master/services"]),
    "base/worker": ("", ["worker/deployment", "worker/disruption-budget"]),
    "components/autoscaling": ("autoscaling.enabled=true", ["worker/autoscaler"]),
    "components/private-data": ("sites[0].name=any", ["sites-policy"]),
    "components/prometheus-operator": (
        "monitoring.enabled=true",
        ["monitoring/service-monitor", "monitoring/rules", "monitoring/role"],
    ),
}


def render(template: str, values: str) -> str:
    path = f"templates/{template}.yaml"
    command = ["helm", "template", str(CHART), "--namespace=adadmm", "--kube-version=1.31.0", f"--set={values}"]
    done = subprocess.run([*command, f"--show-only={path}"], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    documents = re.split(r"^---\n# Source: .*\n", done.stdout, flags=re.MULTILINE)[1:]
    body = "---\n".join(f"{document.strip()}\n" for document in documents)
    return f"# Written by `make manifests` from k8s/chart/{path}.\n{body}"


def main() -> None:
    for folder, (values, templates) in RENDERED.items():
        for template in templates:
            (ROOT / "k8s" / folder / f"{Path(template).name}.yaml").write_text(render(template, values))


if __name__ == "__main__":
    main()
