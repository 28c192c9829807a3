"""A real Dask scheduler with two worker processes, on loopback. Import the fixture to use it."""

import contextlib
import logging
import subprocess
import sys
import threading

import psutil
import pytest

_LOOPBACK = "127.0.0.1"


class Cluster:
    def __init__(self, local_cluster):
        self._cluster = local_cluster
        self.address = local_cluster.scheduler_address

    def worker_ids(self):
        self._cluster.wait_for_workers(2, timeout=60)
        return {nanny.pid for nanny in self._cluster.workers.values()}

    @contextlib.contextmanager
    def killing_a_busy_worker(self):
        """Kill the first worker that has a subject. Its nanny starts another a little later."""
        self.worker_ids()
        over, killed = threading.Event(), []

        def watch():
            while not killed and not over.wait(0.005):
                for nanny in self._cluster.workers.values():
                    worker = self._cluster.scheduler.workers.get(nanny.worker_address)
                    if worker and any("attempt" in task.key for task in list(worker.processing)):
                        killed.append(nanny.pid)
                        psutil.Process(nanny.pid).kill()
                        break

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            yield
        finally:
            over.set()
            watcher.join()
        assert killed, "no worker was ever busy"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host=_LOOPBACK,
        scheduler_port=0,
        dashboard_address=f"{_LOOPBACK}:0",
        worker_dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(tmp_path_factory.mktemp("cluster")),
        memory_limit=None,
        silence_logs=logging.CRITICAL,
    ) as local_cluster:
        yield Cluster(local_cluster)


@pytest.fixture
def lone_scheduler(tmp_path):
    """Give the address and the process of a scheduler that has no workers."""
    where = ["--host", _LOOPBACK, "--port", "0", "--dashboard-address", f"{_LOOPBACK}:0"]
    command = [sys.executable, "-m", "dask", "scheduler", "--no-dashboard", *where]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=tmp_path) as process:
        try:
            line = next(line for line in process.stderr if "Scheduler at:" in line)
            yield line.split()[-1], process
        finally:
            process.kill()
