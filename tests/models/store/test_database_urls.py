"""Every URL that libpq takes, and every one that SQLAlchemy took, reaches its database."""

from urllib.parse import quote

import pytest
import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.store.database import connection_parameters, engine_for

U = {"user": "u", "host": "h", "dbname": "d"}


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("postgres://u@h:1,[::1]:2/d", U | {"host": "h,::1", "port": "1,2"}),
        (
            "postgresql://u:p%40%2F%25@h/d?sslmode=require",
            U | {"password": "p@/%", "sslmode": "require"},
        ),
        ("postgresql://u@h/d?options=-c%20a%3Db+c", U | {"options": "-c a=b+c"}),
        ("postgresql://u@%2Fvar%2Frun/d", U | {"host": "/var/run"}),
        ("postgresql://h:1/d?user=u@realm", U | {"user": "u@realm", "port": "1"}),
        ("postgresql://u@h/d?password=a+b", U | {"password": "a+b"}),
        ("postgresql://", {}),
        ("host=h user=u dbname=d password='a b'", U | {"password": "a b"}),
        # libpq refuses or misreads the rest.
        ("postgresql+psycopg://u@h/d", U),
        ("postgresql://u:a/b@h/d", U | {"password": "a/b"}),
        ("postgresql://u:12/b@h/d", U | {"password": "12/b"}),
        ("postgresql://u:100%@h/d", U | {"password": "100%"}),
        ("postgresql://u@site:p@h/d", U | {"user": "u@site", "password": "p"}),
        ("postgresql://u@h/d?options=-c+a%3Db", U | {"options": "-c a=b"}),
        ("postgresql://u@h/d?options=-ca=b", U | {"options": "-ca=b"}),
        ("postgresql://u@/d?host=h:1&host=i:2", U | {"host": "h,i", "port": "1,2"}),
    ],
)
def test_a_url_is_read_as_its_writer_meant(url, expected):
    assert connection_parameters(url) == expected


@pytest.mark.parametrize(
    "url",
    [
        "mysql://u:secret@h/d?a=b",
        "secret",
        "postgresql://u:secret@h/d?ssl_mode=require",
        "postgresql://u:secret@h:x/d",
    ],
)
def test_anything_else_is_refused_without_its_password(url):
    with pytest.raises(InputError, match="STOPMARGIN_DATABASE_URL") as refusal:
        engine_for(url)
    assert "secret" not in str(refusal.value)


def test_the_second_host_answers_with_the_options(database_url, tmp_path):
    own = connection_parameters(database_url)
    hosts = ",".join(f"{quote(str(folder), safe='')}:5432" for folder in (tmp_path, own["host"]))
    query = "options=-c%20work_mem%3D5MB&target_session_attrs=read-write&application_name=a%20b"
    engine = engine_for(
        f"postgres://{own['user']}:{own['password']}@{hosts}/{own['dbname']}?{query}"
    )
    with engine.connect() as db:
        settings = [db.scalar(sa.text(f"SHOW {name}")) for name in ("work_mem", "application_name")]
        assert settings == ["5MB", "a b"]
        assert db.scalar(sa.text("SELECT current_database()")) == own["dbname"]
    engine.dispose()
