"""What a supervisor sees of a worker and a scheduler: heartbeat files and exit statuses."""

import signal
import socket
import sys
from contextlib import ExitStack

import redis

from stopmargin.workers import presence
from support.cli import Stopmargin, eventually
from support.servers import LOOPBACK, Redis

# The worker without its simulation kernels, which take long to load.
WORKER = """
import functools, sys
from stopmargin.services import cli
from stopmargin.workers import consumer, serve
consumer.HEARTBEAT_S = 0.3
serve.serve = functools.partial(serve.serve, simulates=False)
del sys.argv[1]
cli.main()
"""


def test_they_outlive_the_broker_and_a_worker_that_gives_up_says_so(tmp_path, database_url):
    broker = Redis(["--save", ""])
    url = f"redis://{LOOPBACK}:{broker.port}/0"
    with ExitStack() as leaving, redis.Redis.from_url(url) as client:
        leaving.callback(broker.crash)
        running = {}
        for name in ("worker", "scheduler"):
            command = Stopmargin(tmp_path, database_url=database_url, broker_url=url, workers=1)
            command.set(heartbeat_file=tmp_path / name, refresh_cron="off")
            command.prefix = [sys.executable, "-c", WORKER] * (name == "worker")
            running[name] = leaving.enter_context(command.start(name))
            leaving.callback(running[name].kill)
        [worker] = eventually(lambda: presence.present(client), 400)
        name = f"stopmargin-{running['worker'].pid}@{socket.gethostname()}"
        assert (worker.name, worker.processes) == (name, 1)
        for _ in range(5):  # a beat must not disturb the wait for a message
            client.flushall()
            assert eventually(lambda: presence.present(client) or running["worker"].poll())
        assert running["worker"].poll() is None
        eventually((tmp_path / "scheduler").exists)

        broker.crash()
        for _ in range(2):  # the first touch may have been on its way
            for name in running:
                (tmp_path / name).unlink()
            eventually(lambda: all((tmp_path / name).exists() for name in running))

        running["scheduler"].send_signal(signal.SIGTERM)
        assert running["scheduler"].wait(60) == 0
        running["worker"].send_signal(signal.SIGSTOP)
        broker.start()
        client.execute_command("ACL", "SETUSER", "default", "-brpop")
        running["worker"].send_signal(signal.SIGCONT)
        assert running["worker"].wait(60) == 3
        log = running["worker"].stderr.read()
        assert ("NoPermissionError" in log, "stopped on an error" in log) == (True, True), log
