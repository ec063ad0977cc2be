"""Runs a Celery worker with a pool of processes."""

import gc
import multiprocessing
import os

import sqlalchemy as sa

from stopmargin.models.store import jobs
from stopmargin.models.store.database import engine_for
from stopmargin.workers.app import QUEUES, TASK, create_app


def _warm_up(simulates: bool) -> None:
    """On the very first start, a second process compiles the largest kernel into the cache."""
    from stopmargin.models.flight import kalman
    from stopmargin.models.risk import warm_up

    if not simulates:
        kalman.warm_up()
        return
    helper = multiprocessing.get_context("fork").Process(target=warm_up.warm_up_vine)
    helper.start()
    kalman.warm_up()
    warm_up.warm_up_incidents()
    helper.join()
    warm_up.warm_up_vine()


def serve(database_url: str, broker_url: str, processes: int, simulates: bool = True) -> None:
    """Until SIGTERM, which lets the jobs in hand finish."""
    for library in ("OMP", "OPENBLAS", "MKL"):  # read on import; threads would only compete
        os.environ[f"{library}_NUM_THREADS"] = "1"
    from stopmargin.workers.tasks import work_on

    _warm_up(simulates)
    gc.freeze()  # the children then share these pages
    connections: list[sa.Connection] = []  # filled only in a child

    def perform(job_id: int) -> None:
        if not connections:
            connections.append(engine_for(database_url).connect())
        try:
            jobs.perform(connections[0], job_id, work_on)
        except sa.exc.SQLAlchemyError:
            connections.pop().invalidate()
            raise

    app = create_app(broker_url)
    app.task(perform, name=TASK)
    app.Worker(
        concurrency=processes,
        queues=QUEUES,
        hostname=f"stopmargin-{os.getpid()}@%h",
        loglevel="WARNING",
        quiet=True,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    ).start()
