"""Faults for the processes that the tests start, which have this folder on their PYTHONPATH.

Files in the folder $FAULT_SWITCHES act on every task as it begins:

    hold    tasks that begin with replicate 1 wait while it exists
    steps   lets that many more shards of replicate 1 be begun, in all, despite `hold`
    crash   the point with replicate 1 and load 0.7 kills its process

While `full` exists there, the disk has no space for any store.

Each shard that is begun is listed there in `begun`. Variables act on one process:

    FAULT_VERSION   the version of queue-sweep that it claims
    FAULT_OUTAGE    the seconds for which it waits for a store that does not answer
    FAULT_CLOCK     the seconds by which the clock of its lease is ahead, on a host of its own
    FAULT_AT        "kill PART N" or "full PART N": at its Nth change to a store, counted from the
                    first one to _sweep/PART, it is killed, or the disk fills for good. With
                    "count PART 0" it counts its changes in `changes`.
"""

import errno
import importlib.machinery
import os
import signal
import sys
import time
import types
from pathlib import Path


def _obey_switches(module):
    switches, simulate = Path(os.environ["FAULT_SWITCHES"]), module._simulate

    def is_held():
        try:
            steps = int((switches / "steps").read_text())
            begun = (switches / "begun").read_text().splitlines()
        except (OSError, ValueError):
            steps, begun = 0, []
        return (switches / "hold").exists() and sum(s[0] == "1" for s in begun) >= steps

    def faulty(parts, checkpoint):
        jobs = [job for part in parts for job in part.jobs if job.replicate == 1]
        while parts[0].jobs[0].replicate == 1 and is_held():
            checkpoint()
            time.sleep(0.05)
        if (switches / "crash").exists() and any(job.model.load > 0.69 for job in jobs):
            os.kill(os.getpid(), signal.SIGKILL)
        with (switches / "begun").open("a") as log:
            log.write("".join(f"{p.jobs[0].replicate} {p.shard.start}\n" for p in parts))
        return simulate(parts, checkpoint)

    module._simulate = faulty


def _claim_version(module):
    module.__version__ = os.environ.get("FAULT_VERSION", module.__version__)


def _limit_outages(module):
    module.LONGEST_OUTAGE = float(os.environ.get("FAULT_OUTAGE", module.LONGEST_OUTAGE))


def _fill_disk(module):
    switch, draft = Path(os.environ["FAULT_SWITCHES"], "full"), module.Folder._draft

    def faulty(*arguments, **options):
        if switch.exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return draft(*arguments, **options)

    module.Folder._draft = faulty


def _skew_clock(module):
    if skew := float(os.environ.get("FAULT_CLOCK", 0)):
        module._hosts = lambda: [f"host {os.getpid()}"]
        module.time = types.SimpleNamespace(**vars(time) | {"time": lambda: time.time() + skew})


_PATCHES = {
    "sweep.run.simulation": _obey_switches,
    "sweep._version": _claim_version,
    "sweep.store.outages": _limit_outages,
    "sweep.store.folder": _fill_disk,
    "sweep.store.lease": _skew_clock,
}


class _PatchOnImport:
    """Importing the package here would slow down every process, and hide import mistakes."""

    def find_spec(self, name, path, target=None):
        patch = _PATCHES.get(name)
        if patch is None:
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (execute(module), patch(module))
        return spec


def _strike_at(fault, part, moment):
    changes = 0

    def audit(event, arguments):
        nonlocal changes
        takes_space = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if not (takes_space or event in ("os.rename", "os.link", "os.remove", "shutil.rmtree")):
            return
        if (".zarr" if changes else f"_sweep/{part}") not in str(arguments):
            return
        changes += 1
        if fault == "count":
            Path(os.environ["FAULT_SWITCHES"], "changes").write_text(str(changes))
        elif changes >= int(moment):
            if fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            if takes_space:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    sys.addaudithook(audit)


# A test suite that runs in the background would pass on a deaf ear for Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, _PatchOnImport())
if "FAULT_AT" in os.environ:
    _strike_at(*os.environ["FAULT_AT"].split())
