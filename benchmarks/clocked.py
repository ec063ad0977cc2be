"""Real servers and workers that time their own work, for the benchmarks of a refresh."""

import multiprocessing
import os
import resource
import sys
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from unittest.mock import patch

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
import numpy as np
import redis
import sqlalchemy as sa

from stopmargin.models.risk.estimation import similar_models
from stopmargin.models.risk.fitting.fleet import FleetData
from stopmargin.models.risk.incidents import all_incidents
from stopmargin.models.store import jobs
from stopmargin.models.store.queries import result_listings
from stopmargin.models.uq.distributions.joint import JointModel
from stopmargin.services.embedded.home import Home
from stopmargin.services.embedded.postgres import embedded_database
from stopmargin.services.embedded.valkey import embedded_broker
from stopmargin.services.pipeline import refresh
from stopmargin.services.runtime.session import open_session
from stopmargin.services.settings import Settings
from stopmargin.workers import risk_tasks
from stopmargin.workers.app import SIMULATION
from stopmargin.workers.logs import log_as_json
from stopmargin.workers.serve import serve

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.cli import eventually

JOBS, FITS, MODELS, PEAK = range(4)


@dataclass
class Run:
    """What one refresh took. All but `seconds` and the last four are processor seconds."""

    seconds: float
    workers: float
    fits: float  # the part of the workers' that is fitting,
    models: float  # and the part of the rest that is transforms and kernels
    scheduler: float
    database: float
    broker: float  # with its idle time, which is most of it
    freezing: float  # the parts of the scheduler's before and after the workers' turn
    publishing: float
    peak_mb: float
    groups: int
    reused: int
    jobs: int

    @property
    def cost(self):
        return self.workers + self.scheduler + self.database + self.broker


def _worker(urls, processes, clocks):
    inside, own = [], Counter()

    def clock(owner, name, which):
        function = getattr(owner, name)

        @wraps(function)
        def timed(*arguments, **options):
            if inside and inside[-1] != JOBS:
                return function(*arguments, **options)
            inside.append(which)
            began = time.thread_time()
            try:
                return function(*arguments, **options)
            finally:
                own[inside.pop()] += time.thread_time() - began
                if which == JOBS:
                    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
                    with clocks.get_lock():
                        clocks[:] = [
                            *(clocks[i] + own[i] for i in range(PEAK)),
                            max(clocks[PEAK], peak),
                        ]
                if not inside:
                    own.clear()

        setattr(owner, name, timed)

    clock(jobs, "perform", JOBS)
    clock(risk_tasks, "fit_group", FITS)
    clock(FleetData, "shared_fits", FITS)
    for name in ("from_scores", "from_scores_independently"):
        clock(JointModel, name, MODELS)
    clock(similar_models, "from_scores_of_each", MODELS)
    for incident in all_incidents().values():
        for name in ("margin", "margins"):
            clock(incident, name, MODELS)
    log_as_json("worker")
    os.dup2(2, 1)  # Celery prints a message on shutdown, which must stay out of the report
    serve(*urls, processes)


def _seconds_of(pid):
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9


class Cluster:
    """A database and a broker, on which `workers` starts workers and `refresh` times a run."""

    def __init__(self, session, urls):
        self.session, self.db, self.urls = session, session.db, urls
        self.broker = redis.Redis(unix_socket_path=urls[1].split("//")[1].split("?")[0])
        self.context = multiprocessing.get_context("spawn")
        self.clocks = self.context.Array("d", 4)
        self.dispatcher = session.start_workers(0, simulates=True)

    @contextmanager
    def workers(self, processes):
        worker = self.context.Process(target=_worker, args=(self.urls, processes, self.clocks))
        worker.start()
        try:
            eventually(lambda: any(c["cmd"] == "brpop" for c in self.broker.client_list()), 600)
            yield
        finally:
            worker.terminate()
            worker.join()

    def _servers(self):
        """The processor time of PostgreSQL's processes and of the broker."""
        pids = self.db.scalars(sa.text("SELECT pid FROM pg_stat_activity")).all()
        self.db.commit()
        used = self.broker.info("cpu")
        found = {pid: _seconds_of(pid) for pid in pids if Path(f"/proc/{pid}").exists()}
        return found, used["used_cpu_user"] + used["used_cpu_sys"]

    def message_seconds(self, count=1000):
        """Return the broker's processor time for one message, from its sending to its end.

        The jobs do not exist, so the workers take them as fast as very many workers would.
        """
        _, before = self._servers()
        self.dispatcher.send([jobs.Ticket(-1 - i, jobs.Kind.SIMULATE) for i in range(count)])
        eventually(lambda: not (self.broker.llen(SIMULATION) or self.broker.hlen("unacked")))
        self.dispatcher.open.clear()
        return (self._servers()[1] - before) / count

    def refresh(
        self, operator, incidents=("overrun",), reuse=False, method="auto", at_once=1, cov=0.05
    ):
        """Time a refresh to the coefficient of variation `cov`.

        Polling takes the same share of a processor however many groups end, so it is left out of
        the scheduler's time and the database's. The scheduler is woken only when `at_once` jobs
        have ended, as many workers would have it.
        """
        spent, wait = Counter(), self.dispatcher.wait

        backend = self.db.scalar(sa.text("SELECT pg_backend_pid()"))

        def in_batches():
            before, ended = _seconds_of(backend), wait()
            while self.dispatcher.open and len(ended) < at_once:
                ended |= wait()
            spent["polled"] += _seconds_of(backend) - before
            return ended

        def clocked(name, function):
            def timed(*arguments):
                began = time.process_time()
                found = function(*arguments)
                spent[name] += time.process_time() - began
                return found

            return timed

        db, settings = self.db, self.session.settings.model_copy(update={"target_cov": cov})
        self.clocks[:PEAK] = [0.0] * PEAK
        first_job = db.scalar(sa.text("SELECT nextval('jobs_id_seq')"))
        with ExitStack() as stack:
            stack.enter_context(patch.object(self.dispatcher, "wait", clocked("wait", in_batches)))
            for name in ("_freeze", "_publish"):
                stack.enter_context(
                    patch.object(refresh, name, clocked(name, getattr(refresh, name)))
                )
            (database, broker), began = (
                self._servers(),
                np.array([time.perf_counter(), time.process_time()]),
            )
            run_id = refresh.begin(db, settings, operator, incidents, 0, reuse, method)
            refresh.drive(db, self.dispatcher, settings, run_id, lambda *_: None)
            took, own = np.array([time.perf_counter(), time.process_time()]) - began
        after, broker_after = self._servers()
        run = result_listings.run(db, run_id)
        assert (run["state"], run["failed"]) == ("complete", 0), run
        return Run(
            took,
            *self.clocks[:PEAK],
            own - spent["wait"],
            sum(seconds - database.get(pid, 0) for pid, seconds in after.items()) - spent["polled"],
            broker_after - broker,
            spent["_freeze"],
            spent["_publish"],
            self.clocks[PEAK],
            run["groups"],
            run["reused"],
            db.scalar(sa.text("SELECT last_value FROM jobs_id_seq")) - first_job,
        )


@contextmanager
def cluster(folder):
    """Start the servers of the home `folder`, upgrade its database, and yield a `Cluster`."""
    with embedded_database(home := Home(Path(folder))) as url, embedded_broker(home) as broker:
        broker.start()
        settings = Settings(home=folder, database_url=url, broker_url=broker.url)
        with open_session(settings, upgrade=True) as session:
            yield Cluster(session, (url, broker.url))
