"""Checks the database, and what it says of the scheduler and of waiting work."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from stopmargin import migrations
from stopmargin.models.recorder.sources import GIB
from stopmargin.models.store import duty_times, tables
from stopmargin.services.commands.doctor import findings
from stopmargin.services.commands.doctor.findings import Finding, failed, ok, warning
from stopmargin.services.presentation.console import counted

_OLDEST_POSTGRESQL = 15
_SPARE_CONNECTIONS = 10  # a scheduler needs about as many
_SCHEDULER_SILENT = timedelta(minutes=1)  # twelve heartbeats
_VERIFY = "Add sslmode=verify-full to STOPMARGIN_DATABASE_URL, and sslrootcert for its authority."
_FORBIDDEN_TABLES = sa.text(
    "SELECT name FROM unnest(CAST(:names AS text[])) name WHERE NOT (SELECT "
    "bool_and(has_table_privilege(to_regclass(quote_ident(name)), what)) "
    "FROM unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) what) ORDER BY name"
)


def server(db: sa.Connection) -> Iterator[Finding]:
    """Yield the findings on the server behind `db`: its version, its connections and its TLS."""
    driver: Any = db.connection.driver_connection
    info = driver.info
    major = info.server_version // 10000
    size, spare = db.execute(
        sa.text(
            "SELECT pg_database_size(current_database()), current_setting('max_connections')::int "
            "- (SELECT sum(numbackends) FROM pg_stat_database)"
        )
    ).one()
    found = f"PostgreSQL {major} holds {size / GIB:,.2f} GiB, and has {spare} connections to spare."
    if major < _OLDEST_POSTGRESQL:
        yield failed("database", found, f"Upgrade it to version {_OLDEST_POSTGRESQL} or later.")
    elif spare < _SPARE_CONNECTIONS:
        yield warning("database", found, "Raise max_connections, or run fewer workers.")
    else:
        yield ok("database", found)
    mode = info.dsn_parameters.get("sslmode")
    if not info.ssl_in_use:
        yield findings.unencrypted("database TLS", info.host, _VERIFY)
    elif mode == "verify-full":
        yield ok("database TLS", f"{info.ssl_attribute('protocol')}, with a verified certificate.")
    else:
        found = f"It is encrypted, but sslmode={mode} does not verify the server's name."
        yield warning("database TLS", found, _VERIFY)


def permissions(db: sa.Connection) -> Finding:
    """Return whether the role of `db` may write all that Stopmargin keeps."""
    check = "database permissions"
    if db.scalar(sa.text("SHOW transaction_read_only")) == "on":
        return failed(
            check,
            "The database is read-only.",
            "Connect to the primary. A managed server may also have run out of room.",
        )
    remedy = "Make the role the owner of the database and of its tables."
    if names := db.scalars(_FORBIDDEN_TABLES, {"names": list(tables.metadata.tables)}).all():
        found = f"The role may not change {counted(len(names), 'table')}, such as {names[0]}."
        return failed(check, found, remedy)
    if not db.scalar(sa.text("SELECT has_schema_privilege(current_schema(), 'CREATE')")):
        report = warning if migrations.is_set_up(db) else failed
        return report(check, "The role may not create tables, as `migrate` does.", remedy)
    return ok(check, "The role may create and change tables.")


def schema(db: sa.Connection) -> Finding:
    """Return whether the schema behind `db` is this version's. Nothing is migrated."""
    if migrations.is_up_to_date(db):
        return ok("schema", "It is this version's.")
    if not migrations.is_set_up(db):
        return ok("schema", "The database is empty, and the first command sets it up.")
    return failed(
        "schema",
        "It is that of another version of Stopmargin.",
        "After an upgrade, back up and run `stopmargin migrate`. Otherwise upgrade this program.",
    )


def scheduler(db: sa.Connection, needed: bool) -> Finding:
    """Return whether a scheduler has lately been heard of in `db`. If none has, that is a warning
    where one is `needed`.
    """
    last = duty_times.last(db, duty_times.Duty.HEARTBEAT)
    if last and duty_times.now(db) - last < _SCHEDULER_SILENT:
        return ok("scheduler", "One is running, and reaches the broker.")
    if not needed:
        return ok("scheduler", "None is running, and commands need none.")
    return warning(
        "scheduler",
        "None has reached the broker in the last minute, so nothing is polled or scheduled.",
        "Start `stopmargin serve` or `stopmargin scheduler`, or read its log.",
    )


def waiting_work(db: sa.Connection) -> Iterator[Finding]:
    """Yield a failure for each reason why jobs in `db` are postponed, or else that none is."""
    c = tables.jobs.c
    query = sa.select(c.problem, sa.func.count()).where(
        c.state == "pending", c.problem.is_not(None)
    )
    reasons = db.execute(query.group_by(c.problem).order_by(c.problem)).all()
    for reason, count in reasons:
        cause, _, remedy = reason.partition(". ")
        yield failed("jobs", f"{counted(count, 'job')} postponed: {cause}.", remedy)
    if not reasons:
        yield ok("jobs", "None is postponed.")
