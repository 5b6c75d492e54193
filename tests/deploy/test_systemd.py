"""The units, moved into a temporary folder. systemd checks them, and the test runs their commands in its place."""

import re
import shutil
import sys
from contextlib import closing
from importlib.metadata import entry_points
from pathlib import Path

import pytest

from adadmm.credentials import make_credentials
from tests.services.deployment import PATIENCE, Deployment

MASTER, WORKER = "adadmm-master.service", "adadmm-worker@north.service"
MODULES = {each.name: each.module.partition(".")[0] for each in entry_points(group="console_scripts")}


@pytest.fixture
def moved(project, tmp_path):
    """Reads a file of the project as it would be for the site north, with its paths in the temporary folder."""

    def read(name):
        text = (project.folder / name).read_text().replace("/opt/adadmm/", f"{sys.prefix}/").replace("%i", "north")
        return re.sub(r"(?<=[=-])/(etc|var|srv)/", rf"{tmp_path}/\1/", text)

    return read


def values(unit, key):
    return re.findall(rf"^{key}=(.*)$", unit, re.MULTILINE)


def test_systemd_finds_no_fault_in_the_units(project, tmp_path):
    """It only warns of an unknown key or a bad value, so it must also be silent."""
    project.require("systemd-analyze")
    for path in (project.folder / "systemd").iterdir():
        (tmp_path / path.name).write_text(path.read_text().replace("/opt/adadmm/", f"{sys.prefix}/"))
    done = project.attempt("systemd-analyze", "verify", tmp_path / MASTER, tmp_path / WORKER)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.filterwarnings("ignore:the counts are overdispersed")
def test_their_commands_and_variables_fit_a_sites_data_and_reload(project, moved, tmp_path, check_visits):
    keys, records = tmp_path / "etc/adadmm", tmp_path / "srv/records"
    make_credentials(keys, [], ["north"], clients=["pricing"])
    records.mkdir(parents=True)
    shutil.copy(project.folder / "examples/rand_health.csv", records)
    master, worker = moved(f"systemd/{MASTER}"), moved(f"systemd/{WORKER.replace('north', '')}")
    site = re.search(r"```ini\n(.*?)```", moved("docs/systemd.md"), re.DOTALL)[1].split()

    with closing(Deployment(tmp_path, None)) as deployment:

        def start(unit, *variables):
            (tmp_path / "var/lib" / values(unit, "StateDirectory")[0]).mkdir(parents=True)
            environment = dict(each.split("=", 1) for each in (*values(unit, "Environment"), *variables))
            return deployment.spawn(MODULES[Path(*values(unit, "ExecStart")).name], environment=environment)

        services = {master: start(master, "ADADMM_LISTEN=127.0.0.1:0", "ADADMM_METRICS_LISTEN=off")}
        deployment.address = services[master].said(r"listening on (\S+)")[1]
        services[worker] = start(worker, *site, f"ADADMM_MASTER={deployment.address}")
        services[worker].said("joined the master")
        with deployment.client(tls_ca=keys / "ca.crt", token_file=keys / "client-pricing.token") as client:
            model = client.fit("private://rand_health.csv", "mdvis", loss="poisson", members=["north"])
        model.save(tmp_path / "model.json")
        check_visits((tmp_path / "model.json").read_text())
        for unit, service in services.items():
            project.run(*values(unit, "ExecReload")[0].replace("$MAINPID", str(service.pid)).split())
            service.said("reloaded")
            service.terminate()
            assert service.wait(PATIENCE) == 0
    assert '"owner": "pricing"' in (tmp_path / "var/lib/adadmm-worker-north/audit.jsonl").read_text()
