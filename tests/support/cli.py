"""Runs the installed command as a user would."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil

from support import forked

PROGRAM = str(Path(sys.executable).with_name("stopmargin"))


class Stopmargin:
    """The `stopmargin` command, with a working folder, a home and settings of its own."""

    def __init__(self, folder, **settings):
        self.folder = folder
        self.home = folder / "a home"
        self.prefix = []
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("STOPMARGIN_")}
        self.set(**{"home": self.home, "incidents": "overrun"} | settings)

    def set(self, **settings):
        self.env |= {f"STOPMARGIN_{key.upper()}": str(value) for key, value in settings.items()}

    def start(self, *arguments, **options):
        return subprocess.Popen(
            [*self.prefix, PROGRAM, *map(str, arguments)],
            cwd=self.folder,
            env=self.env,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )

    def __call__(self, *arguments, status=0):
        """Run the command to its end, check its exit status, and return its output.

        It runs in a fork to save time, unless it starts its own database or needs another Python.
        """
        other = self.prefix or self.env.get("PYTHONPATH") != os.environ.get("PYTHONPATH")
        if other or "STOPMARGIN_DATABASE_URL" not in self.env:
            return finish(self.start(*arguments), status)
        return _checked(forked.run([*map(str, arguments)], self.env, self.folder), status)

    def json(self, *arguments):
        return json.loads(self(*arguments, "--format", "json").stdout)

    def ingest(self, *arguments, status=0):
        return self("ingest", *arguments, "--fleet", "one", "--aircraft", "A320", status=status)

    def processes(self):
        """Return the live processes of this home. PostgreSQL is known by its working folder."""
        found = []
        for process in psutil.process_iter(["environ", "cwd", "status"]):
            own = (process.info["environ"] or {}).get("STOPMARGIN_HOME") == str(self.home)
            own |= (process.info["cwd"] or "").startswith(str(self.home))
            if own and process.info["status"] != psutil.STATUS_ZOMBIE:
                found.append(process)
        return found


def children_of(process, word=""):
    """Return the live children of `process` with `word` in their command. Any may end meanwhile."""
    return [
        child
        for child in psutil.process_iter(["ppid", "cmdline", "status"])
        if child.info["ppid"] == process.pid
        and child.info["status"] != psutil.STATUS_ZOMBIE
        and word in " ".join(child.info["cmdline"] or ())
    ]


def finish(process, status=0):
    """Wait for a started command, check its exit status, and return its output."""
    try:
        out, err = process.communicate(timeout=400)
    finally:
        process.kill()
    return _checked(subprocess.CompletedProcess(process.args, process.returncode, out, err), status)


def _checked(done, status):
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def eventually(condition, seconds=120, pause=0.1):
    """Poll `condition` until it returns something true, and return that. Fail after `seconds`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(pause)
    return value
