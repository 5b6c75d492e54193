"""Run Pods under Docker, for a control plane that has no node.

It follows the fields that our manifests use, as the API server returns them, and fails on a source of values that it
does not know.
"""

import base64
import io
import math
import tarfile
from dataclasses import dataclass

import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

PROBES = ("startupProbe", "livenessProbe", "readinessProbe")


def selects(selector, resource):
    return selector.items() <= resource["metadata"].get("labels", {}).items()


@dataclass
class Container:
    id: str
    spec: dict
    addresses: dict[int, str]  # on the host, for each port that is probed

    def passes(self, kind):
        probe = self.spec[kind]
        request = HealthCheckRequest(service=probe["grpc"].get("service", ""))
        with grpc.insecure_channel(self.addresses[probe["grpc"]["port"]], [("grpc.enable_http_proxy", 0)]) as channel:
            try:
                answer = HealthStub(channel).Check(request, timeout=probe["timeoutSeconds"])
            except grpc.RpcError:
                return False
        return answer.status == HealthCheckResponse.SERVING


class Node:
    """`get(kind)` lists the namespace's resources."""

    def __init__(self, shell, name, get):
        self._shell, self._name, self._get = shell, name, get
        self._containers, self._volumes = [], []
        self.claims = {}  # the files, by name, that a claim's volume starts with
        self._docker("network", "create", name)

    def close(self):
        for container in self._containers:
            print(self._shell.attempt("docker", "logs", "--tail=40", container).stderr)  # shown if the test failed
        if self._containers:
            self._docker("rm", "--force", *self._containers)
        if self._volumes:
            self._docker("volume", "rm", *self._volumes)
        self._docker("network", "rm", self._name)

    def start(self, pod):
        (spec,) = pod["spec"]["containers"]
        assert not spec.keys() & {"command", "envFrom"}
        ports = {spec[kind]["grpc"]["port"] for kind in PROBES if kind in spec}
        started = self._docker(
            *("run", "--detach", f"--network={self._name}", f"--hostname={pod['metadata']['name']}"),
            "--no-healthcheck",
            *(f"--publish=127.0.0.1::{port}" for port in ports),
            *(f"--env={each['name']}={_value(each, pod, spec)}" for each in spec.get("env", [])),
            *(self._mount(each, pod, spec["image"]) for each in spec["volumeMounts"]),
            *self._aliases(pod),
            *_confinement(pod, spec),
            *(spec["image"], *spec["args"]),
        )
        self._containers.append(started)
        return Container(started, spec, {port: self._docker("port", started, port) for port in ports})

    def finish(self, pod):
        """Run a Pod that must succeed, and return its standard output."""
        container = self.start(pod).id
        assert self._docker("wait", container) == "0"
        return self._docker("logs", container)

    def _docker(self, *arguments, **options):
        return self._shell.run("docker", *arguments, **options).strip()

    def _aliases(self, pod):
        """A Service's name reaches the Pod. Docker cannot map its ports, so they must be the Pod's own."""
        ports = {port["name"]: port["containerPort"] for port in pod["spec"]["containers"][0].get("ports", [])}
        for service in self._get("services"):
            if selects(service["spec"]["selector"], pod):
                assert all(ports[each["targetPort"]] == each["port"] for each in service["spec"]["ports"])
                yield f"--network-alias={service['metadata']['name']}"

    def _mount(self, mount, pod, image):
        (volume,) = (each for each in pod["spec"]["volumes"] if each["name"] == mount["name"])
        match volume:
            case {"emptyDir": _}:
                return f"--tmpfs={mount['mountPath']}"
            case {"secret": {"secretName": name, "defaultMode": mode}}:
                (secret,) = (each for each in self._get("secrets") if each["metadata"]["name"] == name)
                files = {key: base64.b64decode(value) for key, value in secret["data"].items()}
            case {"persistentVolumeClaim": {"claimName": name}}:
                assert name in {each["metadata"]["name"] for each in self._get("persistentvolumeclaims")}
                files, mode = self.claims.get(name, {}), 0o660
            case {"ephemeral": _}:
                name, files, mode = f"{pod['metadata']['name']}-{volume['name']}", {}, 0o660
            case _:
                raise NotImplementedError(volume)
        source = f"{self._name}-{name}"
        # Without `volume-nocopy` the volume would take its owner from the image, which Kubernetes never does.
        flag = f"--mount=source={source},target={mount['mountPath']},volume-nocopy"
        if source not in self._volumes:
            self._volumes.append(source)
            archive = _archive(files, mode, pod["spec"]["securityContext"]["fsGroup"])
            unpack = ("--entrypoint=tar", image, "-xpC", mount["mountPath"])
            self._docker("run", "--rm", "--interactive", "--network=none", "--user=0", flag, *unpack, stdin=archive)
        return f"{flag},readonly" if mount.get("readOnly") else flag


def _value(variable, pod, spec):
    match variable:
        case {"value": value}:
            return value
        case {"valueFrom": {"fieldRef": {"fieldPath": path}}}:
            labels = {f"metadata.labels['{key}']": value for key, value in pod["metadata"]["labels"].items()}
            return {"metadata.name": pod["metadata"]["name"], **labels}[path]
        case {"valueFrom": {"resourceFieldRef": {"resource": "requests.cpu"}}}:
            return math.ceil(float(spec["resources"]["requests"]["cpu"].replace("m", "e-3")))
    raise NotImplementedError(variable)


def _confinement(pod, spec):
    context = pod["spec"]["securityContext"] | spec["securityContext"]
    yield f"--user={context['runAsUser']}:{context['runAsGroup']}"
    yield f"--group-add={context['fsGroup']}"
    yield f"--read-only={context['readOnlyRootFilesystem']}"
    yield f"--security-opt=no-new-privileges={not context['allowPrivilegeEscalation']}"
    yield f"--memory={spec['resources']['limits']['memory'].removesuffix('i')}"
    yield from (f"--cap-drop={each}" for each in context["capabilities"]["drop"])


def _archive(files, mode, group):
    """A volume as a kubelet presents it: owned by root and the Pod's fsGroup."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        root = tarfile.TarInfo(".")
        root.type, root.mode, root.gid = tarfile.DIRTYPE, 0o2770, group
        archive.addfile(root)
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size, entry.mode, entry.gid = len(content), mode, group
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()
