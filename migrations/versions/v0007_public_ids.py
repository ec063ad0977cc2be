"""Adds the aliases of ids, which hide the order in which rows arrived.

`alias_of` is a permutation of the numbers below 9e11 onto those of twelve digits, and `id_of` is
its inverse. It is a Feistel network with addition in place of XOR, as in NIST's FF1, so that no two
rows share an alias. Its keys are drawn here, once for each database, and live in the two functions.
`month_of` gives a time's month in UTC, such as 202506, in a way that an index can hold.
"""

import secrets

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_ROUNDS = 10  # as many as FF1 has
_HALVES = (("high", "low", 900_000), ("low", "high", 1_000_000))  # changed, hashed, modulus
_FIRST = 10**11
_LANDINGS, _FILES = "alias_of(1, id)", "alias_of(2, id)"
_INDEXES = {
    "ix_landings_month_alias": ("landings", "month", _LANDINGS),
    "ix_landings_fleet_alias": ("landings", "fleet_id", "month", _LANDINGS),
    "ix_landings_runway_alias": ("landings", "runway_end_id", "month", _LANDINGS),
    "ix_files_alias": ("files", _FILES),
    "ix_files_fleet_alias": ("files", "fleet_id", _FILES),
    "ix_alerts_month_alias": ("alerts", "month_of(raised_at)", "alias_of(5, id)"),
    "ix_studies_month_alias": ("studies", "month_of(requested_at)", "alias_of(6, id)"),
}


def _create(name: str, sign: str, rounds: list[tuple[str, str, int, int]]) -> None:
    before, after = (0, _FIRST) if sign == "+" else (_FIRST, 0)
    steps = "\n".join(
        f"{changed} := ({changed} + {modulus} {sign} "
        f"mod(hashint8extended({hashed}, {key} # kind), {modulus})) % {modulus};"
        for changed, hashed, modulus, key in rounds
    )
    op.execute(f"""
        CREATE OR REPLACE FUNCTION {name}(kind integer, number bigint) RETURNS bigint
        LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
        DECLARE
            high bigint := (number - {before}) / 1000000;
            low bigint := (number - {before}) % 1000000;
        BEGIN
            {steps}
            RETURN {after} + high * 1000000 + low;
        END $$
    """)


def upgrade() -> None:
    """Apply this migration."""
    rounds = [(*_HALVES[i % 2], secrets.randbits(63)) for i in range(_ROUNDS)]
    _create("alias_of", "+", rounds)
    _create("id_of", "-", rounds[::-1])
    op.execute("""
        CREATE OR REPLACE FUNCTION month_of(moment timestamptz) RETURNS bigint
        LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
            SELECT (date_part('year', moment AT TIME ZONE 'UTC') * 100
                + date_part('month', moment AT TIME ZONE 'UTC'))::bigint
        $$
    """)
    for name, (table, *columns) in _INDEXES.items():
        op.create_index(name, table, [sa.text(column) for column in columns])
    op.create_index(
        "ix_landings_slippery",
        "landings",
        ["runway_end_id", "fleet_id", "month"],
        postgresql_where=sa.text("measurements ->> 'friction_measured' = 'true'"),
    )
