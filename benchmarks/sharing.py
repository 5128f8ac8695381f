"""How much of a `rebuild` no number of workers can take off the command's own process."""

import time

from distributed import Client, LocalCluster

from indexledger.adapters.compute.processes import tune_process

from .bench import Bench
from .timing import processor_seconds


def share_in_one_process(bench: Bench) -> tuple[float, float]:
    """The processor time of the command, and that of a Dask worker which does all the valuing for it."""
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        # As our own workers are. Dask's hand memory back at once, and their wasted time would flatter the share.
        client.run(tune_process)
        (before,) = client.run(time.process_time).values()
        own = processor_seconds(*bench.command("rebuild", "--scheduler", cluster.scheduler_address))
        (after,) = client.run(time.process_time).values()
    return own, after - before
