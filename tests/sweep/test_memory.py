"""A process that lives on lets go of the logs of earlier sweeps."""

import gc
import time

import numpy as np
import pandas as pd
import psutil
import pytest

import sweep
from kernels.streams.trace import Trace
from tests.sweep.processes import Site, wait_for_state

MEGABYTE = 2**20


def replay(seed, rows):
    generator = np.random.default_rng(seed)
    times = generator.exponential(1, rows).cumsum()
    log = pd.DataFrame({"t": times, "s": generator.exponential(0.5, rows)})
    laws = {"arrivals": ["trace(log, column=t)"], "service": "trace(log, column=s)"}
    return laws | {"data": {"log": log}, "grid": {"servers": 1}}


def test_a_program_keeps_only_the_log_of_its_last_sweep(run):
    for rows in (1001, 1002, 1003):
        run(**replay(rows, rows))
    gc.collect()
    kept = {law.values.size for law in gc.get_objects() if type(law) is Trace}
    assert not kept & {1001, 1002}


@pytest.mark.slow
def test_twenty_detached_sweeps_leave_the_clusters_memory_level(tmp_path):
    with Site(tmp_path) as site:
        servers, sizes = (site.scheduler(), site.worker()), []
        for number in range(20):
            store = tmp_path / f"{number}.zarr"
            # Each log takes 8 MB, and what is worked out from it several times that.
            study = replay(number, 500_000)
            sweep.submit(study, store, client=site.by_address[1], detach=True, progress=False)
            wait_for_state(store, "finished")
            time.sleep(0.5)
            sizes.append([psutil.Process(s.pid).memory_info().rss // MEGABYTE for s in servers])
    print("MB of the scheduler and the worker:", sizes)
    early, late = np.median(sizes[2:7], axis=0), np.median(sizes[-5:], axis=0)
    assert (late - early < 30).all(), sizes
