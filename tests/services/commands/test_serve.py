"""`stopmargin serve` with nothing set up, and a local drop folder."""

import contextlib

import httpx
import sqlalchemy as sa

from stopmargin.models.store.database import engine_for
from stopmargin.services.demo.airline import runway_end
from stopmargin.services.demo.recorder import LAYOUT_FILE
from support import flights
from support.api import Api, Service
from support.cli import PROGRAM, Stopmargin, children_of, eventually
from support.servers import free_port
from support.webhook import Webhook

RUNWAY = runway_end("EHRD", "24")


def test_it_serves_heals_alerts_and_leaves_nothing_behind(tmp_path):
    (folder := tmp_path / "drop/north/one").mkdir(parents=True)
    (folder / "usual.dat").write_bytes(flights.arinc(flights.many(8, RUNWAY)))
    with contextlib.ExitStack() as leaving:
        hook = leaving.enter_context(Webhook())
        hook.faults.append(500)
        cli = Stopmargin(
            tmp_path, drop_url=tmp_path / "drop", drop_poll_seconds=0.2, drop_settle_seconds=0.2
        )
        cli.set(
            refresh_cron="*/2 * * * * *",
            refresh_window_days=30,
            target_cov=0.3,
            webhook_url=hook.url,
        )
        serve = Service([PROGRAM, "serve", "--port", str(free_port())], cli.env, tmp_path / "log")
        leaving.callback(serve.kill)
        eventually(serve.urls)  # or the next command might start the database, and own its keeper
        token = cli("token", "create", "--role", "admin", "--operator", "north").stdout.strip()
        api = leaving.enter_context(Api(eventually(serve.urls)[0], token))

        def seen(path, condition):
            def now():
                with contextlib.suppress(httpx.TransportError):
                    items = api.get(path).json().get("items")
                    return items and condition(items) and items

            return eventually(now, pause=0.2)

        def kill(word):
            [one] = eventually(lambda: children_of(serve.process, word))
            one.kill()

        seen("/files", lambda files: files[0]["state"] == "set_aside")
        cli("fleets", "add", "one", "--operator=north", "--aircraft=A320", "--layout", LAYOUT_FILE)
        [usual] = seen("/results", lambda results: results[0]["landings"] == 8)
        assert usual["window_days"] == 30
        study = api.ok("POST", "/studies", 202, json={"kind": "what_if", "reverse": "idle"})
        assert (study["state"], study["items"]) == ("running", [])
        [idle] = seen(f"/studies/{study['id']}", bool)
        assert idle["probability_after"] > idle["probability_before"] == usual["probability"]

        for word in ("valkey-server", "services api", "services scheduler"):
            kill(word)
        eventually(lambda: len(serve.urls()) == 2)  # and so the broker, killed before, is back too
        long = [
            flights.fly(i, runway=RUNWAY, touchdown_m=850 + 20 * i, speed_excess_mps=6)
            for i in range(8)
        ]
        (tmp_path / "long.dat").write_bytes(flights.arinc(flights.joined(long)))
        cli("ingest", "long.dat", "--operator", "north", "--fleet", "one")
        assert not (cli.home / "logs/workers.log").exists()  # it used those of serve
        seen("/alerts", lambda alerts: [a["delivery"] for a in alerts] == ["delivered"])
        assert {(a["kind"], a["reference"]) for a in hook.received} == {
            ("rise", usual["probability"])
        }

        engine = engine_for((cli.home / "run/url").read_text())
        with engine.begin() as db:
            db.execute(sa.text("UPDATE files SET received_at = now() - interval '62 days'"))
        engine.dispose()
        kill("embedded.keeper")
        eventually(lambda: len(serve.urls()) == 3)
        eventually(lambda: api.items("/results") == [], pause=0.2)  # their month has left it
        assert api.items("/history")[0]["landings"] == 16

        serve.process.terminate()
        assert serve.process.wait(60) == 0
        assert cli.processes() == []
    assert {entry["service"] for entry in serve.entries()} == {
        "serve",
        "api",
        "scheduler",
        "worker",
    }
