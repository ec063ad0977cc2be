"""Runs a Celery worker with a pool of processes."""

import atexit
import gc
import importlib
import logging
import multiprocessing
import os
import socket
import warnings
from pathlib import Path

import billiard
import sqlalchemy as sa
from celery import signals
from celery.exceptions import SecurityWarning
from celery.worker import state

from stopmargin.models.errors import ServerError
from stopmargin.models.risk.code_digest import code_digest
from stopmargin.models.store import jobs
from stopmargin.models.store.database import engine_for, recover
from stopmargin.workers.app import QUEUES, TASK, create_app
from stopmargin.workers.consumer import Consumer, Heartbeat

_log = logging.getLogger(__name__)


def _warm_up(simulates: bool) -> None:
    """Load the kernels that most jobs need, before the pool forks.

    On the very first start, a second process shares the work of compiling them into the cache.
    The others are compiled by the first job that needs them.
    """
    from stopmargin.models.flight.reconstruction import kalman

    importlib.import_module("stopmargin.workers.file_tasks")
    if not simulates:
        kalman.warm_up()
        return
    from stopmargin.models.risk.estimation import warm_up

    importlib.import_module("stopmargin.workers.risk_tasks")
    helper = multiprocessing.get_context("fork").Process(target=kalman.warm_up)
    helper.start()
    warm_up.warm_up_vine()
    warm_up.warm_up_incidents(["overrun"])
    helper.join()
    kalman.warm_up()


def _keep_our_log(**_: object) -> None:
    """Celery sets up no logging of its own if this signal has a receiver."""
    billiard.get_logger().propagate = True


def serve(
    database_url: str,
    broker_url: str,
    processes: int,
    simulates: bool = True,
    heartbeat: Path | None = None,
) -> None:
    """Run a worker until SIGTERM, which lets the jobs in progress finish.

    Args:
        database_url: The URL of PostgreSQL.
        broker_url: The URL of Redis or Valkey.
        processes: The number of processes in the pool.
        simulates: Whether to load the simulation kernels at the start.
        heartbeat: A file to touch regularly, for health checks.

    Raises:
        ServerError: The worker has stopped without being asked to.
    """
    for library in ("OMP", "OPENBLAS", "MKL"):  # read on import; threads would only compete
        os.environ[f"{library}_NUM_THREADS"] = "1"
    gc.set_threshold(50_000)  # or garbage collection takes much of the start-up time
    atexit.register(gc.freeze)
    os.environ["C_FORCE_ROOT"] = "1"  # Celery's worry is pickle, which is not accepted
    warnings.simplefilter("ignore", SecurityWarning)
    warnings.filterwarnings("ignore", r"\s*In Celery 5.1 we introduced")  # jobs in hand may finish
    app = create_app(broker_url)
    from stopmargin.workers.tasks import work_on

    code_digest()
    _warm_up(simulates)
    gc.freeze()  # the children then share these pages
    connections: list[sa.Connection] = []  # filled only in a child

    def perform(job_id: int) -> None:
        try:
            if not connections:
                connections.append(engine_for(database_url).connect())
            jobs.perform(connections[0], job_id, work_on)
        except sa.exc.SQLAlchemyError as error:
            for db in connections:
                recover(db)
            _log.warning("job %d stays pending: %s", job_id, " ".join(str(error).split())[:200])

    signals.setup_logging.connect(_keep_our_log)
    app.task(perform, name=TASK)
    Consumer.heartbeat_file = heartbeat
    app.steps["consumer"].add(Heartbeat)
    billiard.set_start_method("fork", force=True)  # on macOS, a child would start without the task
    _log.info("the worker is ready, with %d processes", processes)
    worker = app.Worker(
        concurrency=processes,
        consumer_cls=Consumer,
        queues=QUEUES,
        hostname=f"stopmargin-{os.getpid()}@{socket.gethostname()}",
        quiet=True,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    )
    worker.start()  # it logs an unrecoverable error, and returns
    if state.should_stop is None and state.should_terminate is None:  # signals set these
        raise ServerError("the worker has stopped on an error. Its log gives the cause.")
