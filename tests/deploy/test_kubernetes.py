"""The manifests, on a real control plane, with their Pods run under Docker."""

import json
import os
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest
import yaml

from tests.deploy.node import PROBES, Node, selects
from tests.deploy.page import Page
from tests.deploy.shell import eventually, unavailable

pytestmark = pytest.mark.timeout(1200)  # the first test may have to build the images

ROLES = ("master", "worker", "client")
STRICT = ("apply", "--warnings-as-errors")


class Cluster:
    def __init__(self, shell):
        self.shell = shell
        self.kubectl = partial(shell.run, "kubectl", "--namespace=adadmm")

    def get(self, kind, *flags):
        return json.loads(self.kubectl("get", kind, *flags, "--output=json"))["items"]

    def image(self, role):
        return f"{self.shell.environment['REGISTRY']}/adadmm-{role}:{self.shell.environment['TAG']}"

    def pods(self, role, count):
        """Pods exist only if a controller made them and admission let them in."""

        def created():
            found = self.get("pods", f"--selector=app.kubernetes.io/component={role}")
            return len(found) == count and found

        return eventually(f"{count} Pods of the {role}", created)

    def stop_workloads(self):
        """A namespace that still holds Pods waits out their grace period, even if they never ran."""
        self.kubectl("delete", "statefulsets,deployments,jobs", "--all", "--cascade=foreground")

    def install(self, overlay):
        """Apply an overlay with the images that were built."""
        self.kubectl(*STRICT, "--dry-run=server", "--kustomize", f"k8s/overlays/{overlay}")
        images = [{"name": f"adadmm-{role}", "newName": self.image(role).rpartition(":")[0]} for role in ROLES]
        images = [image | {"newTag": self.shell.environment["TAG"]} for image in images]
        self.kubectl(
            *STRICT, "--kustomize", self.kustomization(resources=[f"../k8s/overlays/{overlay}"], images=images)
        )

    def kustomization(self, **fields):
        folder = self.shell.folder / "under-test"
        folder.mkdir(exist_ok=True)
        (folder / "kustomization.yaml").write_text(yaml.safe_dump(fields))
        return folder

    def submit(self, data, *flags):
        """The Pod of the example Job, on other data, and made to print its model."""
        job = yaml.safe_load((self.shell.folder / "k8s/examples/fit.yaml").read_text())
        (container,) = job["spec"]["template"]["spec"]["containers"]
        command, _, *rest = container["args"]
        container.update(image=self.image("client"), args=[command, data, *rest, *flags, "--out=-"])
        self.kubectl(*STRICT, "--filename=-", stdin=json.dumps(job).encode())
        return self.pods("client", 1)[0]


@pytest.fixture(scope="module")
def control_plane(project, unique_name):
    """Never the current context, which may be anyone's production."""
    if not (kubeconfig := os.environ.get("ADADMM_TEST_KUBECONFIG")):
        unavailable("set ADADMM_TEST_KUBECONFIG to the kubeconfig of a cluster to test on")
    project.require("kubectl")
    variables = {"REGISTRY": unique_name, "TAG": "first", "NEW_TAG": "second", "PROMETHEUS_NAMESPACE": "adadmm"}
    cluster = Cluster(project.fork(KUBECONFIG=str(Path(kubeconfig).resolve()), **variables))
    if cluster.kubectl("get", "namespace", "adadmm", "--ignore-not-found"):
        unavailable("the cluster already has a namespace adadmm, which these tests would delete")
    return cluster


@pytest.fixture
def cluster(control_plane):
    """With a new namespace, and the Secrets in it."""
    try:
        Page("kubernetes.md", control_plane.shell).run("Make the Secrets")
        yield control_plane
    finally:
        control_plane.stop_workloads()
        control_plane.kubectl("delete", "namespace", "adadmm", "--ignore-not-found")


@pytest.fixture(scope="module")
def images(control_plane, engine):
    Page("kubernetes.md", control_plane.shell).run("Build the images")
    yield
    engine.run("docker", "image", "rm", *map(control_plane.image, ROLES))


@pytest.fixture
def node(images, cluster, unique_name):
    with closing(Node(cluster.shell, f"{unique_name}-node", cluster.get)) as node:
        yield node


@pytest.fixture(scope="module")
def visits(project):
    return (project.folder / "examples/rand_health.csv").read_bytes()


def await_probes(containers, kinds=PROBES):
    for container in containers:
        for kind in kinds:
            eventually(f"the {container.spec['name']}'s {kind}", partial(container.passes, kind))


def test_the_page(cluster, node):
    page = Page("kubernetes.md", cluster.shell)
    cluster.kubectl(*STRICT, "--dry-run=server", "--kustomize=k8s/base")
    cluster.kubectl(*STRICT, "--dry-run=server", "--filename=k8s/examples")
    page.run("Install", "Submit")

    workers = [node.start(pod) for pod in cluster.pods("worker", 3)]
    await_probes(workers, ("startupProbe", "livenessProbe"))
    assert not any(worker.passes("readinessProbe") for worker in workers)  # alive without a master, but not ready
    await_probes([node.start(*cluster.pods("master", 1)), *workers])
    assert "converged" in node.finish(*cluster.pods("client", 1)).lower()

    page.run("Private data", "The Prometheus operator", "Sizing")
    (policy,) = cluster.get("networkpolicies", "--field-selector=metadata.name=adadmm-master")
    for_grpc, for_metrics = policy["spec"]["ingress"]
    assert selects(policy["spec"]["podSelector"]["matchLabels"], *cluster.pods("master", 1))
    for pod in cluster.pods("worker", 5) + cluster.pods("client", 1):
        assert selects(for_grpc["from"][0]["podSelector"]["matchLabels"], pod)
    (namespace,) = cluster.get("namespaces", "--field-selector=metadata.name=adadmm")
    assert selects(for_metrics["from"][0]["namespaceSelector"]["matchLabels"], namespace)
    eventually("the budget to cover the workers", lambda: cluster.get("pdb")[0]["status"]["expectedPods"] == 5)

    page.run("Upgrading")
    templates = [each["spec"]["template"]["spec"] for each in cluster.get("statefulsets,deployments")]
    assert [each["containers"][0]["image"].rpartition(":")[2] for each in templates] == ["second", "second"]

    cluster.stop_workloads()
    page.run("Remove")
    assert cluster.get("persistentvolumeclaims") == []
    assert page.not_run == ["Build the images", "Make the Secrets"]  # the fixtures ran these


def test_shared_data(cluster, node, visits, check_visits):
    cluster.install("shared-data")
    node.claims["adadmm-data"] = {"visits.csv": visits}
    master = node.start(*cluster.pods("master", 1))
    await_probes([master])  # ready with no worker
    await_probes([node.start(pod) for pod in cluster.pods("worker", 3)])
    check_visits(node.finish(cluster.submit("shared://visits.csv", "--min-workers=3")))


def test_the_helm_page(cluster, node, visits, check_visits):
    cluster.shell.require("helm")
    page = Page("helm.md", cluster.shell)
    page.run("Install")
    node.claims["adadmm-data"] = {"visits.csv": visits}
    await_probes([node.start(pod) for pod in cluster.pods("master", 1) + cluster.pods("worker", 2)])
    check_visits(node.finish(cluster.submit("shared://visits.csv", "--min-workers=2")))

    page.run("Change it")
    eventually("the autoscaler to add workers", lambda: cluster.get("deployments")[0]["spec"]["replicas"] == 4)

    page.run("Remove")
    assert cluster.get("statefulsets,deployments") == []
    kept = {each["metadata"]["name"] for each in cluster.get("pvc") if "deletionTimestamp" not in each["metadata"]}
    assert {"adadmm-data", "state-adadmm-master-0"} <= kept
    assert page.not_run == []


def test_private_data(cluster, node, visits, check_visits):
    Page("kubernetes.md", cluster.shell).run("Private data")
    cluster.install("private-data")
    header, *rows = visits.splitlines(keepends=True)
    for site, own in (("north", rows[:5000]), ("south", rows[5000:])):
        node.claims[f"adadmm-records-{site}"] = {"visits.csv": b"".join([header, *own])}
    master, *sites = [node.start(pod) for pod in cluster.pods("master", 1) + cluster.pods("worker", 2)]
    await_probes([master, *sites])
    assert "--tls-ca=/keys/ca.crt" in master.spec["args"]
    check_visits(node.finish(cluster.submit("private://visits.csv", "--member=north", "--member=south")))


def test_the_prometheus_operator_alone_and_with_the_other_components(cluster):
    if "servicemonitors" not in cluster.kubectl("api-resources", "--api-group=monitoring.coreos.com"):
        unavailable("the cluster lacks the Prometheus operator's kinds; see tests/deploy/standins")
    components = [f"../k8s/components/{each.name}" for each in sorted(cluster.shell.folder.glob("k8s/components/*"))]
    combined = cluster.kustomization(resources=["../k8s/base"], components=components)
    cluster.kubectl(*STRICT, "--dry-run=server", "--kustomize", combined)

    cluster.install("prometheus-operator")
    cluster.pods("worker", 3)
    (monitor,) = (each["spec"] for each in cluster.get("servicemonitors"))
    (scraped,) = (
        service
        for service in cluster.get("services")
        if selects(monitor["selector"]["matchLabels"], service)
        and monitor["endpoints"][0]["port"] in {port["name"] for port in service["spec"]["ports"]}
    )
    assert scraped["metadata"]["labels"][monitor["jobLabel"]] == "adadmm"
    assert selects(scraped["spec"]["selector"], *cluster.pods("master", 1))
    (dashboard,) = cluster.get("configmaps", "--selector=grafana_dashboard=1")
    assert json.loads(dashboard["data"]["adadmm.json"])["uid"] == "adadmm"

    def prometheus_may(verb, kind):
        account = "--as=system:serviceaccount:monitoring:prometheus-k8s"
        return cluster.shell.attempt("kubectl", "--namespace=adadmm", "auth", "can-i", verb, kind, account).stdout

    for kind in ("services", "endpoints", "pods", "endpointslices.discovery.k8s.io"):
        assert prometheus_may("list", kind) == prometheus_may("watch", kind) == "yes\n"
    assert prometheus_may("get", "secrets") == "no\n"
