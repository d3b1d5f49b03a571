"""A scan on two Dask workers on loopback, one of which is killed on the way. Prints JSON."""

import json

import psutil
from distributed import LocalCluster

from hilsync import Model, distribution
from hilsync.simulator import scan

if __name__ == "__main__":
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        victim, workers = cluster.workers[0], []

        def progress(done, needed):
            if done >= 10 and not workers:
                workers.append(len(cluster.scheduler.workers))
                victim.instantiate = victim.close  # Its nanny would start another.
                psutil.Process(victim.pid).kill()

        result = scan(
            Model(distribution("triangular", 2).frequencies(100), 0, 0),
            [0.3, 0.9],
            [0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4],
            settle=30,
            time=30,
            scheduler=cluster.scheduler_address,
            progress=progress,
        )
        workers.append(len(cluster.scheduler.workers))
    print(json.dumps({"workers": workers, "points": result.points}))
