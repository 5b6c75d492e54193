"""Two Slurm nodes in namespaces of their own, whose network is only loopback, and which end with one process."""

import os
import secrets
import subprocess
from contextlib import contextmanager

from tests.deploy.shell import Shell, eventually, unavailable

HOST = "head"
NODES = ("node1", "node2")
PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "unshare", "nsenter", "ip")
NAMESPACES = {"net": "net", "uts": "uts", "mount": "mnt", "pid": "pid_for_children"}  # by flag, as /proc names them
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=node1 NodeHostname={host} Port=6821 CPUs=1
NodeName=node2 NodeHostname={host} Port=6822 CPUs=1
PartitionName=all Nodes=ALL Default=YES
"""
# Slurm's look-ups fail on a machine whose only address is 127.0.0.1.
BOOT = """
hostname {host}
ip link set lo up
ip address add 127.0.0.2/8 dev lo
mount --bind hosts /etc/hosts
munged --foreground --force --key-file munge.key --socket "$PWD/munge.socket" --pid-file munge.pid --seed-file seed &
until [ -S munge.socket ]; do sleep 0.1; done
slurmctld -D &
for node in {nodes}; do slurmd -D -N $node & done
touch booted
wait
"""


class Inside(Shell):
    """Its commands run in the cluster's namespaces, which are those of this process."""

    def __init__(self, shell, pid):
        super().__init__(shell.folder, shell.environment)
        self._pid = pid

    def attempt(self, *command, **options):
        namespaces = (f"--{kind}=/proc/{self._pid}/ns/{name}" for kind, name in NAMESPACES.items())
        return super().attempt("nsenter", *namespaces, f"--wdns={self.folder}", *command, **options)

    def fork(self, **variables):
        return Inside(super().fork(**variables), self._pid)


@contextmanager
def slurm_cluster(shell, folder):
    shell.require(*PROGRAMS)
    if os.geteuid():
        unavailable("Slurm's daemons and their namespaces need root")
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=HOST, folder=folder))
    (folder / "hosts").write_text(f"127.0.0.1 localhost\n127.0.0.2 {HOST}\n")
    (folder / "munge.key").write_bytes(secrets.token_bytes(64))
    (folder / "munge.key").chmod(0o600)
    shell = shell.fork(SLURM_CONF=str(folder / "slurm.conf"))
    unshare = ["unshare", *(f"--{kind}" for kind in NAMESPACES), "--mount-proc", "--kill-child"]
    boot = BOOT.format(host=HOST, nodes=" ".join(NODES))
    with (folder / "log").open("wb") as log:
        daemons = subprocess.Popen(
            [*unshare, "bash", "-euc", boot], cwd=folder, env=shell.environment, stdout=log, stderr=log
        )
    try:
        eventually("the daemons", lambda: (folder / "booted").exists() or daemons.poll() is not None)
        assert daemons.poll() is None, (folder / "log").read_text()
        inside = Inside(shell, daemons.pid)
        eventually("idle nodes", lambda: inside.attempt("sinfo", "--noheader", "--format=%T").stdout == "idle\n")
        yield inside
    finally:
        daemons.kill()
        daemons.wait()
