"""Adds the monthly sums behind trends, and the review of events.

The sums start empty, and are made when they are first read.
"""

from alembic import op

revision = "0008"
down_revision = "0007"

_HAS_MOVEMENTS = (
    "(json_array_length(document -> 'go_arounds') > 0 "
    "OR json_array_length(document -> 'touch_and_goes') > 0)"
)
_TABLES = f"""
CREATE TABLE reviews (
    id bigserial PRIMARY KEY,
    file_id bigint NOT NULL REFERENCES files ON DELETE CASCADE,
    at_s double precision NOT NULL,
    within_s double precision NOT NULL,
    of_landing boolean NOT NULL,
    event text NOT NULL,
    state text NOT NULL,
    comment text,
    reviewed_by text NOT NULL,
    reviewed_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ix_reviews_file_id ON reviews (file_id);
CREATE INDEX ix_landings_touchdown ON landings (file_id, touchdown_s);
CREATE INDEX ix_flights_movements ON flights (id) WHERE {_HAS_MOVEMENTS};

CREATE TABLE left_out_landings (
    id bigserial PRIMARY KEY,
    run_id bigint NOT NULL REFERENCES runs ON DELETE CASCADE,
    fleet_id bigint NOT NULL REFERENCES fleets ON DELETE CASCADE,
    runway_end_id bigint NOT NULL,
    landings integer NOT NULL
);
CREATE INDEX ix_left_out_landings_run_id ON left_out_landings (run_id);

CREATE TABLE monthly_sums (
    id bigserial PRIMARY KEY,
    fleet_id bigint NOT NULL REFERENCES fleets ON DELETE CASCADE,
    month integer NOT NULL,
    of_landings boolean NOT NULL,
    all_runways boolean NOT NULL,
    runway_end_id bigint,
    airport text,
    runway text,
    landings integer NOT NULL,
    counts bytea NOT NULL,
    spans jsonb NOT NULL,
    points bytea NOT NULL
);
-- Without compression, one measurement's points can be read without the others.
ALTER TABLE monthly_sums ALTER points SET STORAGE EXTERNAL;
CREATE INDEX ix_monthly_sums_fleet ON monthly_sums (fleet_id, all_runways, month);
CREATE INDEX ix_monthly_sums_runway_end_id ON monthly_sums (runway_end_id);
CREATE INDEX ix_monthly_sums_airport ON monthly_sums (airport);

CREATE TABLE summed_fleets (
    fleet_id bigint PRIMARY KEY REFERENCES fleets ON DELETE CASCADE,
    rules text NOT NULL,
    since timestamptz NOT NULL DEFAULT clock_timestamp()
);

CREATE TABLE stale_sums (fleet_id bigint NOT NULL, month integer NOT NULL, runway_end_id bigint);
CREATE INDEX ix_stale_sums_month ON stale_sums (fleet_id, month);
"""
# The month -1 stands for all go-arounds and touch-and-goes of a fleet.
_FUNCTIONS = f"""
CREATE FUNCTION mark_sums_of_landings() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO stale_sums SELECT DISTINCT fleet_id, month, runway_end_id FROM changed;
    RETURN NULL;
END $$;

CREATE FUNCTION mark_sums_of_flights() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO stale_sums (fleet_id, month)
    SELECT DISTINCT fleet_id, -1 FROM files
    WHERE id = ANY (ARRAY(SELECT file_id FROM changed WHERE {_HAS_MOVEMENTS}));
    RETURN NULL;
END $$;

CREATE FUNCTION mark_sums_of_file() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    IF EXISTS (SELECT FROM flights WHERE file_id = OLD.id AND {_HAS_MOVEMENTS}) THEN
        INSERT INTO stale_sums (fleet_id, month)
        VALUES (OLD.fleet_id, -1), (coalesce(NEW.fleet_id, OLD.fleet_id), -1);
    END IF;
    RETURN CASE TG_OP WHEN 'DELETE' THEN OLD ELSE NEW END;
END $$;
-- Before the deletion, since the file's flights go with it.
CREATE TRIGGER sums_on_delete_or_move BEFORE DELETE OR UPDATE OF fleet_id ON files
FOR EACH ROW EXECUTE FUNCTION mark_sums_of_file();

CREATE FUNCTION mark_sums_of_copy() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO stale_sums (fleet_id, month)
    SELECT NEW.fleet_id, -1 FROM flights WHERE landing_id = NEW.id AND {_HAS_MOVEMENTS};
    RETURN NULL;
END $$;
-- A flight's go-arounds count only if its landing does.
CREATE TRIGGER sums_on_counted AFTER UPDATE OF counted ON landings
FOR EACH ROW WHEN (OLD.counted <> NEW.counted) EXECUTE FUNCTION mark_sums_of_copy();
"""
_CHANGES = (("insert", "new"), ("update", "old"), ("update", "new"), ("delete", "old"))


def upgrade() -> None:
    """Apply this migration."""
    op.execute(_TABLES + _FUNCTIONS)
    for table in ("landings", "flights"):
        for change, rows in _CHANGES:
            op.execute(
                f"CREATE TRIGGER sums_on_{change}_{rows} AFTER {change} ON {table} "
                f"REFERENCING {rows} TABLE AS changed "
                f"FOR EACH STATEMENT EXECUTE FUNCTION mark_sums_of_{table}()"
            )
