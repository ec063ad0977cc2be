import os
import uuid
from pathlib import Path

import pytest
import sqlalchemy as sa
from hypothesis import HealthCheck, settings

from stopmargin import migrations
from stopmargin.models.store import runways
from stopmargin.models.store.database import engine_for
from stopmargin.services.embedded.home import Home
from stopmargin.services.embedded.postgres import embedded_database
from support.cli import Stopmargin

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


@pytest.fixture(scope="session")
def shared():
    """Public recordings and reference values, which are not part of the project."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("../shared is absent")
    return folder


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    """Makes a database on one real PostgreSQL, migrated and with runways unless `empty`."""
    with embedded_database(Home(tmp_path_factory.mktemp("postgres"))) as server:
        admin = engine_for(server).execution_options(isolation_level="AUTOCOMMIT")

        def create(name, template):
            with admin.connect() as db:
                db.execute(sa.text(f"CREATE DATABASE {name} TEMPLATE {template}"))
            return server.replace("@/postgres?", f"@/{name}?")

        ready = engine_for(create("ready", "template1"))
        migrations.prepare(ready, upgrade=True)
        with ready.begin() as db:
            runways.seed(db)
        ready.dispose()
        yield lambda empty=False: create(f"t{uuid.uuid4().hex}", "template1" if empty else "ready")
        admin.dispose()


@pytest.fixture
def database_url(new_database):
    return new_database()


@pytest.fixture
def engine(database_url):
    engine = engine_for(database_url)
    yield engine
    engine.dispose()


@pytest.fixture
def db(engine):
    with engine.connect() as connection:
        yield connection


@pytest.fixture
def stopmargin(tmp_path, database_url):
    """The command, on a database of its own; it starts a real broker and real workers."""
    return Stopmargin(tmp_path, database_url=database_url, target_cov=0.3)
