"""A copy of the project to work in, and the user's Docker engine. Whatever the tests make has a name of their own."""

import json
import os
import secrets
import shutil
import socket
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from tests.deploy.page import Page
from tests.deploy.shell import Shell, unavailable

ROOT = Path(__file__).parents[2]
COPIED = (
    *("adadmm", "master_service", "worker_service", "adadmm_simulator", "pyproject.toml", "README.md", "LICENSE"),
    *("docker", ".dockerignore", "docker-compose.yml", "k8s", "monitoring", "docs", "examples", "scripts"),
    *("slurm", "systemd"),
)
# The user's own settings, which would aim the commands at their deployment or change the defaults under test.
NOT_INHERITED = ("ADADMM_", "COMPOSE_", "WORKERS", "WHEELS", "MASTER_PORT", "PROMETHEUS_PORT", "GRAFANA_PORT")


@pytest.fixture(scope="session")
def unique_name():
    return f"adadmm-test-{secrets.token_hex(4)}"


@pytest.fixture(scope="session")
def project(tmp_path_factory, unique_name):
    folder = tmp_path_factory.mktemp("project")
    for name in COPIED:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(NOT_INHERITED)}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    environment["COMPOSE_PROJECT_NAME"] = unique_name
    if wheels := os.environ.get("ADADMM_TEST_WHEELS"):
        shutil.copytree(wheels, folder / "wheels")
        environment["WHEELS"] = "wheels"
    return Shell(folder, environment)


@pytest.fixture(scope="session")
def engine(project):
    """The project, where there is a Docker engine on this machine."""
    project.require("docker")
    for needed in (["version"], ["compose", "version"], ["buildx", "version"]):
        if (done := project.attempt("docker", *needed)).returncode:
            unavailable(f"`docker {' '.join(needed)}` fails: {done.stderr.strip()}")
    host = json.loads(project.run("docker", "context", "inspect"))[0]["Endpoints"]["docker"]["Host"]
    if not host.startswith("unix://"):
        unavailable(f"the Docker engine at {host} is not on this machine")
    return project


@pytest.fixture(scope="session")
def compose(engine):
    """The project, where Compose can start. It is taken down at the end, with its images."""
    for port in (50051, 9090):
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            unavailable(f"port {port} is taken")
    yield engine
    engine.run("docker", "compose", "--profile=client", "down", "--volumes", "--remove-orphans", "--rmi=local")


@pytest.fixture
def stack(compose):
    """The Compose cluster, up and healthy. A test takes over what the last one left running."""
    Page("compose.md", compose).run("Start", "Connect from the host")
    yield compose
    print(compose.run("docker", "compose", "logs", "--tail=40"))  # pytest shows it if the test failed


@pytest.fixture(scope="session")
def check_visits():
    """Holds the text of a model file to statsmodels' Poisson fit of the sample data."""
    rows = pd.read_csv(ROOT / "examples" / "rand_health.csv")
    expected = sm.GLM(rows.pop("mdvis"), sm.add_constant(rows), family=sm.families.Poisson()).fit().params

    def check(text):
        model = json.loads(text)
        assert (model["status"], model["rows"]) == ("converged", len(rows))
        found = [model["intercept"], *model["coefficients"]]
        np.testing.assert_allclose(found, expected[["const", *model["features"]]], atol=2e-3)

    return check
