"""The reviews of events, and the monthly sums from which trends are read."""

import sqlalchemy as sa
from sqlalchemy import BigInteger, Boolean, Column, Double, Integer, LargeBinary, Text
from sqlalchemy.dialects.postgresql import JSONB

from stopmargin.models.store.tables.base import Moment, metadata, reference, required, table
from stopmargin.models.store.tables.of_landings import flights, landings

# Every verdict on an event, of which the latest is in force. A landing gets a new id whenever its
# file is read again, so a review names the file and the moment in it.
reviews = table(
    "reviews",
    reference("file_id", "files", owned=True),
    required("at_s", Double),  # as the `touchdown_s` of a landing
    required("within_s", Double),  # how far a new reading may move that moment
    required("of_landing", Boolean),  # else of a go-around or a touch-and-go
    required("event", Text),
    required("state", Text),  # open, confirmed or data_fault
    Column("comment", Text),
    required("reviewed_by", Text),
    required("reviewed_at", Moment, "now()"),
)
sa.Index("ix_landings_touchdown", landings.c.file_id, landings.c.touchdown_s)

# The landings that a run did not use because of a data fault.
left_out_landings = table(
    "left_out_landings",
    reference("run_id", "runs", owned=True),
    reference("fleet_id", "fleets", owned=True, index=False),
    required("runway_end_id", BigInteger),
    required("landings", Integer),
)

# A fleet's counts and distributions in a month, for each runway end and for all of them together.
monthly_sums = table(
    "monthly_sums",
    reference("fleet_id", "fleets", owned=True, index=False),
    required("month", Integer),  # as in `landings`
    required("of_landings", Boolean),  # else of go-arounds and touch-and-goes
    required("all_runways", Boolean),
    Column("runway_end_id", BigInteger, index=True),  # of landings
    Column("airport", Text, index=True),  # of the others, which hold the names alone
    Column("runway", Text),
    required("landings", Integer),
    required("counts", LargeBinary),
    required("spans", JSONB),  # each measurement's offset and length in `points`
    required("points", LargeBinary),
    sa.Index("ix_monthly_sums_fleet", "fleet_id", "all_runways", "month"),
)

# A digest of the thresholds with which each fleet's sums are counted.
summed_fleets = sa.Table(
    "summed_fleets",
    metadata,
    Column(
        "fleet_id", BigInteger, sa.ForeignKey("fleets.id", ondelete="CASCADE"), primary_key=True
    ),
    required("rules", Text),
    required("since", Moment, "clock_timestamp()"),
)

# The sums that are out of date. Triggers on landings, flights and files add these rows. They have
# no unique key, so that transactions that store landings never wait for each other here.
stale_sums = sa.Table(
    "stale_sums",
    metadata,
    required("fleet_id", BigInteger),
    required("month", Integer),  # `MOVEMENTS_MONTH` for the fleet's go-arounds and touch-and-goes
    Column("runway_end_id", BigInteger),
    sa.Index("ix_stale_sums_month", "fleet_id", "month"),
)
MOVEMENTS_MONTH = -1

HAS_MOVEMENTS = (
    "(json_array_length(document -> 'go_arounds') > 0 "
    "OR json_array_length(document -> 'touch_and_goes') > 0)"
)
sa.Index("ix_flights_movements", flights.c.id, postgresql_where=sa.text(HAS_MOVEMENTS))
