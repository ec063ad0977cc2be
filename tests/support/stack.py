"""Runs the services of docker-compose.yml as processes, with that file's commands and variables.

Only addresses change: hosts become loopback, ports free ones, and paths the test's own.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import sqlalchemy as sa
import yaml

from stopmargin.models.store.database import OUTAGE, engine_for
from support.api import Api, Service
from support.cli import PROGRAM, children_of, eventually
from support.paths import ROOT
from support.servers import LOOPBACK, S3, Postgres, Redis, free_port

SECRETS = {
    "POSTGRES_PASSWORD": "password4postgres",
    "REDIS_PASSWORD": "password4redis",
    "S3_ACCESS_KEY": "dummy-access-key",
    "S3_SECRET_KEY": "dummy-secret-key",
}


def compose(**more):
    """Return the services of docker-compose.yml, with `more` as its optional variables."""
    text = (ROOT / "docker-compose.yml").read_text()
    text = re.sub(r"\$\{(\w+):\?[^}]*\}", lambda found: SECRETS[found[1]], text)
    text = re.sub(r"\$\{(\w+):-\}", lambda found: f'"{more.get(found[1], "")}"', text)
    return yaml.safe_load(text.replace("$$", "$"))["services"]


def manifests():
    """Return the Kubernetes objects that deploy/kustomization.yaml lists."""
    listed = yaml.safe_load((ROOT / "deploy/kustomization.yaml").read_text())["resources"]
    return [
        one for name in listed for one in yaml.safe_load_all((ROOT / "deploy" / name).read_text())
    ]


def containers():
    """Return the containers of the Kubernetes manifests, by name."""
    pods = (one["spec"].get("template") for one in manifests())
    return {c["name"]: c for pod in pods if pod for c in pod["spec"]["containers"]}


class Stack:
    """Starts the servers, the worker, the API and the scheduler.

    Args:
        folder: Receives the logs and the services' homes.
        exit_stack: Stops everything when it closes.
        webhook: The URL that receives alerts.
        **settings: Further Stopmargin settings for every service.
    """

    def __init__(self, folder, exit_stack, webhook, **settings):
        self.folder, self._exit, self._settings = folder, exit_stack, settings
        self.file, self.services, self.port = compose(WEBHOOK_URL=webhook), {}, free_port()
        own = self.file["postgres"]["environment"]
        self.postgres = Postgres(
            own["POSTGRES_USER"], own["POSTGRES_PASSWORD"], self.file["postgres"]["command"][1:]
        )
        exit_stack.callback(self.postgres.remove)
        self.engine = engine_for(self.postgres.create(own["POSTGRES_USER"]))
        exit_stack.callback(self.engine.dispose)
        self.redis = Redis(self.file["redis"]["command"][1:])
        exit_stack.callback(self.redis.crash)
        [bucket] = (w.split("=")[1] for w in self.file["seaweedfs"]["command"] if "bucket=" in w)
        self.s3 = S3(bucket)
        exit_stack.callback(self.s3.stop)
        subprocess.run(self._command("migrate"), env=self.env("migrate"), check=True)
        for name in ("worker", "api", "scheduler"):
            self.add(name)
        token = self.run("token", "create", "--role", "admin").strip()
        self.api = exit_stack.enter_context(Api(eventually(self.services["api"].urls)[0], token))
        self.token = token

    def here(self, text, name):
        """Return `text` of the service `name` with its addresses and paths made local."""
        for there, here in {
            "postgres:5432": f"{LOOPBACK}:{self.postgres.port}",
            "redis:6379": f"{LOOPBACK}:{self.redis.port}",
            "seaweedfs:8333": f"{LOOPBACK}:{self.s3.port}",
            "0.0.0.0": LOOPBACK,
            "/tmp/alive": f"{self.folder}/{name}.alive",
            "/etc/stopmargin": f"{ROOT}/deploy",
        }.items():
            if there in text:
                return text.replace(there, here)
        ports = {"8000": self.port, "5432": self.postgres.port, "6379": self.redis.port}
        return re.sub(r"\b(8000|5432|6379)\b", lambda found: str(ports[found[0]]), text)

    def env(self, name):
        """Return the environment of the service `name`."""
        own = {k: self.here(v, name) for k, v in self.file[name]["environment"].items()}
        path = os.pathsep.join(
            [str(Path(sys.executable).parent), str(self.postgres.bin), os.defpath]
        )
        return {"PATH": path, "HOME": str(self.folder / name), **own} | {
            f"STOPMARGIN_{key.upper()}": str(value) for key, value in self._settings.items()
        }

    def _command(self, name):
        return [PROGRAM, *(self.here(word, name) for word in self.file[name]["command"])]

    def add(self, name, label=None, **env):
        """Start and return the service `name`, under `label` if given, with the further `env`."""
        log = self.folder / f"{label or name}.log"
        service = Service(self._command(name), self.env(name) | env, log)
        self._exit.callback(service.kill)
        self.services[label or name] = service
        return service

    def run(self, *arguments, **env):
        """Run a command as `docker compose exec api stopmargin ...` would; return its output."""
        done = subprocess.run(
            [PROGRAM, *map(str, arguments)],
            env=self.env("api") | env,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def passes(self, name, check):
        """Say whether the health `check` command succeeds in the service `name`'s environment."""
        if check[0].startswith("CMD"):
            check = check[1:] if check[0] == "CMD" else ["sh", "-c", check[1]]
        command = [self.here(word, name) for word in check]
        return subprocess.run(command, env=self.env(name), capture_output=True).returncode == 0

    def sql(self, query):
        """Run `query` and return its first value; None if it has none or the server is down."""
        try:
            with self.engine.begin() as db:
                found = db.execute(sa.text(query))
                return found.scalar() if found.returns_rows else None
        except OUTAGE:
            return None

    def children(self):
        """Return the live processes of the worker's pool."""
        return children_of(self.services["worker"].process)
