import math

import pytest
import sqlalchemy as sa

from stopmargin.models.store.database import engine_for
from stopmargin.services.demo.airline import runway_end
from stopmargin.services.demo.recorder import LAYOUT_FILE
from support import flights
from support.cli import Stopmargin

pytestmark = pytest.mark.xdist_group("refresh")


@pytest.fixture(scope="module")
def airline(tmp_path_factory, new_database):
    cli = Stopmargin(tmp_path_factory.mktemp("airline"), database_url=new_database())
    cli.set(target_cov=0.1)
    for name, count in (("EHRD 24", 32), ("EHRD 06", 3)):
        runway = runway_end(*name.split())
        (cli.folder / name).write_bytes(flights.arinc(flights.many(count, runway, seed=count)))
    cli.ingest("EHRD 24", "EHRD 06", "--layout", LAYOUT_FILE)
    return cli


def test_one_seed_gives_one_result_with_any_number_of_workers(airline):
    def results(seed, workers):
        airline(
            "refresh", "--incident", "overrun", "--seed", seed, "--workers", workers, "--recompute"
        )
        return [airline.json("results", "--by", by) for by in ("runway", "airport", "fleet")]

    one = results(5, 1)
    assert one == results(5, 2)
    runways, [airport], [fleet] = one
    assert results(6, 2)[0][0]["probability"] != runways[0]["probability"]
    assert [(r["runway"], r["landings"]) for r in runways] == [("06", 3), ("24", 32)]
    mean = (3 * runways[0]["probability"] + 32 * runways[1]["probability"]) / 35
    assert airport["probability"] == fleet["probability"] == pytest.approx(mean)
    assert (airport["airport"], airport["runway"], fleet["fleet"]) == ("EHRD", None, "one")
    assert "pooled with its fleet" in runways[0]["notes"][0]

    airline("refresh", "--incident", "overrun", "--full", "--method", "subset", "--workers", 2)
    for chains, usual in zip(airline.json("results"), runways, strict=True):
        errors = math.hypot(chains["cov"], usual["cov"])
        assert abs(math.log(chains["probability"] / usual["probability"])) < 4 * errors

    engine = engine_for(airline.env["STOPMARGIN_DATABASE_URL"])
    with engine.connect() as db:
        kinds = set(db.scalars(sa.text("SELECT unit->>'kind' FROM jobs WHERE state = 'done'")))
        assert kinds >= {"samples", "worlds"}
        assert db.scalar(sa.text("SELECT count(*) FROM groups WHERE model IS NULL")) == 0
    engine.dispose()


def test_an_operator_sets_assumptions_and_a_failed_group_is_shown(airline):
    settings = airline.folder / "stopmargin.toml"
    timid = "landing_distance_margin = 1\n"
    try:
        settings.write_text(f"[operators.default.assumptions]\n{timid}reported_code_1 = 0.75\n")
        airline("refresh")
        result = airline.json("results")[0]
        assert result["assumptions"]["reported_code_1"]["value"] == 0.75
        assert result["diverted_share"] > 0.7

        others = "".join(f"reported_{c} = 0\n" for c in ("wet", "code_4", "code_3", "code_2"))
        settings.write_text(f"[assumptions]\nreported_code_1 = 1\n{timid}{others}")
        assert "nearly every approach is diverted" in airline("refresh", status=1).stderr
        assert {r["status"] for r in airline.json("results")} == {"failed"}
        assert "incomplete" in airline("results").stdout

        settings.write_text("[assumptions]\nreported_wett = 0.2\n")
        assert "stopmargin.toml" in (message := airline("refresh", status=2).stderr)
        assert "reported_wett" in message
    finally:
        settings.unlink()


def test_an_unknown_incident_is_refused(airline):
    for command in ("refresh", "results"):
        assert "Choose from overrun" in airline(command, "--incident", "ufo", status=2).stderr
