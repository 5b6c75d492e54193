"""The chart says what Kustomize says, and its values reach their places. None of this needs a cluster."""

import json
import re
import shutil
from operator import itemgetter

import pytest
import yaml

from adadmm import __version__

TEMPLATE = ("helm", "template", "k8s/chart", "--namespace=adadmm", "--kube-version=1.31.0", "--values=-")
ON = {"enabled": True}
SITES = [{"name": "north"}, {"name": "south"}]
OVERLAYS = {
    "autoscaling": {"autoscaling": ON},
    "output": {"output": ON},
    "private-data": {"sites": SITES},
    "prometheus-operator": {"monitoring": ON},
    "shared-data": {"data": ON},
    "spill": {"spill": ON},
}


@pytest.fixture(scope="module")
def render(project):
    project.require("helm", "kubectl")
    return lambda **values: by_name(project.run(*TEMPLATE, stdin=json.dumps(values).encode()))


def by_name(manifests):
    return {f"{each['kind']}/{each['metadata']['name']}": each for each in yaml.safe_load_all(manifests) if each}


def pod_of(workload):
    pod = workload["spec"]["template"]["spec"]
    return pod, *pod["containers"]


def comparable(resources):
    """Less Helm's own annotation, and the order of the lists that Kustomize's patches merge by name."""
    for resource in resources.values():
        if resource["metadata"].get("annotations") == {"helm.sh/resource-policy": "keep"}:
            del resource["metadata"]["annotations"]
        if resource["kind"] == "Deployment":
            pod, container = pod_of(resource)
            for merged in (pod["volumes"], container["volumeMounts"], container["env"]):
                merged.sort(key=itemgetter("name"))
    return resources


def test_kustomize_gives_what_the_chart_gives(project, render):
    folders = {f"overlays/{each.name}": OVERLAYS[each.name] for each in project.folder.glob("k8s/overlays/*")}
    for folder, values in {"base": {}, **folders}.items():
        kustomized = by_name(project.run("kubectl", "kustomize", f"k8s/{folder}"))
        del kustomized["Namespace/adadmm"]
        rendered = render(**values, networkPolicy={"wholeNamespace": True})
        assert comparable(kustomized) == comparable(rendered), f"k8s/{folder} differs; try `make manifests`"


def test_the_operator_gets_the_same_alerts(project, render):
    alerts = yaml.safe_load((project.folder / "monitoring/prometheus/alerts.yml").read_text())
    assert render(monitoring=ON)["PrometheusRule/adadmm"]["spec"] == alerts


def test_a_link_that_git_checked_out_as_text_is_refused(project, tmp_path):
    project.require("helm")
    chart = shutil.copytree(project.folder / "k8s/chart", tmp_path / "chart")
    (chart / "files/adadmm.json").write_text("../../../monitoring/grafana/dashboards/adadmm.json")
    done = project.attempt("helm", "template", chart, "--kube-version=1.31.0", "--set=monitoring.enabled=true")
    assert "core.symlinks" in done.stderr


def test_the_chart_is_of_this_version(project):
    chart = yaml.safe_load((project.folder / "k8s/chart/Chart.yaml").read_text())
    assert chart["version"] == chart["appVersion"] == __version__


def test_each_value_is_in_the_manual(project):
    values = yaml.safe_load((project.folder / "k8s/chart/values.yaml").read_text())
    page = (project.folder / "docs/helm.md").read_text()
    assert {*values, *(key for group in values.values() for key in group)} <= set(
        re.findall(r"[`.](\w+)(?=[`.])", page)
    )


@pytest.mark.parametrize(("role", "kind"), [("master", "StatefulSet"), ("worker", "Deployment")])
def test_a_service_takes_its_own_values(render, role, kind):
    own = {
        "secret": "123",
        "resources": {"requests": {"cpu": 4, "memory": "9Gi"}, "limits": {"memory": "9Gi"}},
        "args": ["--log-level=debug", "a: #b"],
        "env": [{"name": "AWS_REGION", "value": "no"}],
        "envFrom": [{"secretRef": {"name": "s3"}}],
        "pod": {"nodeSelector": {"pool": "big"}, "serviceAccountName": "reader"},
    }
    images = {"registry": "example.com/team", "tag": "1.10", "pullPolicy": "Never", "pullSecrets": ["pull"]}
    pod, container = pod_of(render(images=images, **{role: own})[f"{kind}/adadmm-{role}"])
    assert (container["image"], container["imagePullPolicy"]) == (f"example.com/team/adadmm-{role}:1.10", "Never")
    assert (container["resources"], container["envFrom"]) == (own["resources"], own["envFrom"])
    assert (container["args"][-2:], container["env"][-1:]) == (own["args"], own["env"])
    assert (pod["imagePullSecrets"], pod["volumes"][0]["secret"]["secretName"]) == ([{"name": "pull"}], "123")
    assert own["pod"].items() <= pod.items()


def test_existing_claims_are_mounted_and_not_made(render):
    north = {"name": "north", "existingClaim": "own", "outputClaim": "scores", "args": ["--private-only"]}
    south = {"name": "south", "size": "1Ti", "storageClass": "fast"}
    resources = render(sites=[north, south], data=ON | {"existingClaim": "lake"})
    pod, container = pod_of(resources["Deployment/adadmm-worker-north"])
    claims = {each["name"]: each["persistentVolumeClaim"]["claimName"] for each in pod["volumes"][2:]}
    assert (claims, container["args"][-1]) == ({"records": "own", "data": "lake", "output": "scores"}, "--private-only")
    (made,) = (each["spec"] for each in resources.values() if each["kind"] == "PersistentVolumeClaim")
    assert (made["storageClassName"], made["resources"]["requests"]["storage"]) == ("fast", "1Ti")


def test_other_pods_of_a_shared_namespace_are_left_alone(render):
    policies = [each["spec"] for each in render(sites=SITES).values() if each["kind"] == "NetworkPolicy"]
    assert len(policies) == 3
    assert all(policy["podSelector"] for policy in policies)


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"workers": {"replicas": 5}}, "workers"),
        ({"master": {"replicas": 2}}, "replicas"),
        ({"images": {"tag": 1.10}}, "tag"),
        ({"data": {"existingClaim": "lake"}}, "data.enabled"),
        ({"sites": [{"name": "North Side"}]}, "name"),
        ({"sites": SITES, "output": ON}, "outputClaim"),
        ({"sites": SITES, "autoscaling": ON}, "autoscaling.enabled"),
    ],
)
def test_a_value_that_would_be_ignored_or_misread_is_refused(project, values, named):
    project.require("helm")
    done = project.attempt(*TEMPLATE, stdin=json.dumps(values).encode())
    assert done.returncode != 0
    assert named in done.stderr
