"""A real SLURM of one node, on loopback, with its own munge and two mock GPUs."""

import getpass
import os
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.mse.workflows.sweeps.processes import wait_for

MAX_ARRAY_SIZE = 2


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket()) for _ in range(count)]
        for one in sockets:
            one.bind(("127.0.0.1", 0))
        return [one.getsockname()[1] for one in sockets]


def config(folder):
    user, host = getpass.getuser(), socket.gethostname().split(".")[0]
    controller, node = free_ports(2)
    return f"""
        ClusterName=test
        SlurmctldHost={host}(127.0.0.1)
        SlurmctldPort={controller}
        SlurmdPort={node}
        SlurmUser={user}
        SlurmdUser={user}
        CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
        AuthInfo=socket={folder}/munge.socket,cred_expire=5
        StateSaveLocation={folder}/state
        SlurmdSpoolDir={folder}/spool
        SlurmctldPidFile={folder}/slurmctld.pid
        SlurmdPidFile={folder}/slurmd.pid
        ProctrackType=proctrack/linuxproc
        TaskPlugin=task/none
        SlurmdParameters=config_overrides
        SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
        SelectType=select/cons_tres
        MpiDefault=none
        MailProg=/bin/true
        KillWait=1
        MaxArraySize={MAX_ARRAY_SIZE}
        GresTypes=gpu
        NodeName={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=64000 Gres=gpu:a100:2
        PartitionName=gpu Nodes=ALL Default=YES State=UP
    """.replace("        ", "")


@contextmanager
def running(program):
    """The environment under which SLURM's commands reach it."""
    # Not pytest's folder: a socket's path is limited to about 100 characters.
    with tempfile.TemporaryDirectory() as name, ExitStack() as daemons:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "slurm.conf").write_text(config(folder))
        gpus = (f"Name=gpu Type=a100 File=/dev/{name}\n" for name in ("null", "zero"))
        (folder / "gres.conf").write_text("".join(gpus))
        (folder / "key").touch(0o600)
        (folder / "key").write_bytes(os.urandom(128))
        environment = {"SLURM_CONF": str(folder / "slurm.conf")}

        def start(name, *words):
            log = daemons.enter_context((folder / f"{name}.log").open("w"))
            daemon = subprocess.Popen(
                [program(name), *words], env=os.environ | environment, stdout=log, stderr=log
            )
            daemons.callback(daemon.wait)
            daemons.callback(daemon.terminate)
            return daemon

        def ask(*words):
            return subprocess.run(
                words, env=os.environ | environment, capture_output=True, text=True
            ).stdout

        files = {
            "socket": "munge.socket",
            "key-file": "key",
            "pid-file": "pid",
            "seed-file": "seed",
        }
        start("munged", "-F", "--force", *(f"--{key}={folder / x}" for key, x in files.items()))
        wait_for((folder / "munge.socket").exists)
        both = start("slurmctld", "-D"), start("slurmd", "-D")

        def ready():
            for daemon, name in zip(both, ("slurmctld", "slurmd"), strict=True):
                assert daemon.poll() is None, (folder / f"{name}.log").read_text()
            return ask(program("sinfo"), "-h", "-o", "%T").strip() == "idle"

        wait_for(ready)
        try:
            yield environment
        finally:
            ask("scancel", "--user", getpass.getuser())
            wait_for(lambda: not ask("squeue", "-h"))
