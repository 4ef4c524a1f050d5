"""A real Dask scheduler and workers, each its own process, all on the loopback address."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

from distributed import Client

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
_PATIENCE = 120


class Cluster:
    def __init__(self, folder):
        self._folder = folder
        self.processes = []

    def start_scheduler(self):
        card = self._folder / "scheduler.json"
        self.scheduler = self._start("dask_scheduler", "--port", "0", "--scheduler-file", card)
        deadline = time.monotonic() + _PATIENCE
        while not card.exists() or not card.read_text().endswith("}"):
            assert time.monotonic() < deadline, (self._folder / "dask.log").read_text()
            time.sleep(0.05)
        self.address = json.loads(card.read_text())["address"]

    def start_workers(self, count):
        options = ["--no-nanny", "--nthreads", "1", "--local-directory", self._folder]
        self.workers = [self._start("dask_worker", self.address, *options) for _ in range(count)]
        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=_PATIENCE)

    def _start(self, module, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{module}", *arguments, *_LOOPBACK]
        with open(self._folder / "dask.log", "a") as log:
            self.processes.append(subprocess.Popen(command, stdout=log, stderr=log))
        return self.processes[-1]


@contextmanager
def running_cluster(folder, workers):
    cluster = Cluster(folder)
    try:
        cluster.start_scheduler()
        if workers:
            cluster.start_workers(workers)
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()
