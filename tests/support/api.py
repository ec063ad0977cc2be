"""A client of the HTTP API, and long-running commands with their logs."""

import contextlib
import json
import socket
import subprocess
import threading

import httpx
import uvicorn

from support.cli import eventually


class Api(httpx.Client):
    """A client of the API at `url`, which sends `token` if one is given."""

    def __init__(self, url, token=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        super().__init__(base_url=url, headers=headers, trust_env=False, timeout=60)

    def ok(self, method, path, status=200, **options):
        """Send a request, check that the response has this `status`, and return its JSON."""
        answer = self.request(method, path, **options)
        assert answer.status_code == status, answer.text
        return answer.json()

    def items(self, path, **filters):
        """Return the items of all pages of the listing at `path`."""
        found = []
        while True:
            page = self.ok("GET", path, params=filters)
            found += page["items"]
            if page["next"] is None:
                return found
            filters["cursor"] = page["next"]

    def ended(self, run):
        """Wait until `run` has ended, and return its last state."""

        def state():
            answer = self.get(f"/runs/{run['id']}")
            return answer.status_code == 200 and answer.json()["finished_at"] and answer.json()

        return eventually(state, pause=0.1)

    def refresh(self, **asked):
        """Ask for a refresh, wait until it has ended, and return its run."""
        return self.ended(self.ok("POST", "/runs", 202, json=asked))


class Service:
    """A long-running `command` with the environment `env`, whose standard error goes to `log`."""

    def __init__(self, command, env, log):
        self.command, self.env, self.log = command, env, log
        self.start()

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command,
                env=self.env,
                cwd=self.log.parent,
                stderr=log,
                stdout=subprocess.DEVNULL,
            )

    def entries(self):
        """Return the log's entries. Every whole line must be JSON."""
        return [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]

    def urls(self):
        """Return the URLs at which the running command has said that it listens."""
        assert self.process.poll() is None, self.log.read_text()
        return [entry["url"] for entry in self.entries() if "url" in entry]

    def kill(self):
        self.process.kill()
        self.process.wait()


@contextlib.contextmanager
def serving(app):
    """Serve the web application `app` from a thread, and yield its URL on this machine."""
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off", ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        (thread := threading.Thread(target=server.run, args=[[listener]])).start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()
            app.state.engine.dispose()
