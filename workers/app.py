"""The Celery app. Its one task takes the id of a job; everything else is in PostgreSQL."""

from celery import Celery

from stopmargin.models.store.jobs import Kind

TASK = "stopmargin.perform"
# Workers take from these by turns, so simulation cannot starve ingest.
INGEST, SIMULATION = QUEUES = ("stopmargin.ingest", "stopmargin.simulation")


def queue_for(kind: Kind) -> str:
    return INGEST if kind in (Kind.READ, Kind.MEASURE) else SIMULATION


def create_app(broker_url: str) -> Celery:
    app = Celery("stopmargin", set_as_current=False)
    app.conf.update(
        # These two outrank a CELERY_BROKER_URL that is set for some other program.
        broker_read_url=broker_url,
        broker_write_url=broker_url,
        broker_connection_retry_on_startup=True,
        broker_transport_options={"socket_connect_timeout": 10},
        task_ignore_result=True,
        task_default_queue=SIMULATION,
        # Messages are acknowledged on receipt: the scheduler sends again what a dead worker held.
        worker_prefetch_multiplier=2,
        worker_enable_remote_control=False,
        worker_proc_alive_timeout=60,
    )
    return app
