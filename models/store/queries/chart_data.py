"""Reads the curves and places behind current results, without importing numba or SciPy."""

from collections.abc import Iterator
from dataclasses import dataclass

import sqlalchemy as sa

from stopmargin.models.risk.results.result import Result, Subject
from stopmargin.models.store.paging import Document
from stopmargin.models.store.queries.aliases import stored_id
from stopmargin.models.store.tables import current_runs, groups, jobs, results, runway_ends, studies

_SIZES = ("landing_distance_m", "width_m", "displacement_m")
_holder = groups.alias()  # the group that holds the model, which another may have reused
_with_holder = groups.join(
    _holder, _holder.c.id == sa.func.coalesce(groups.c.reused_id, groups.c.id)
)
Shares = dict[str, dict[str, float]]


@dataclass(frozen=True)
class ChartData:
    """What a runway's charts show. Each curve has `values` and their cumulative `probabilities`.

    Attributes:
        runway_end_id: The runway end's id.
        length_m: The landing distance available.
        width_m: The runway's width, if it is known.
        displacement_m: The threshold's distance from the start of the pavement.
        predicted: The predicted distribution of the incident's output, if it has one.
        observed: That of the recorded output, if any was recorded.
        margins: The lower tail of the safety margin's distribution.
        scenarios: The `labels` and the `weight` of each scenario.
    """

    runway_end_id: int
    length_m: float
    width_m: float | None
    displacement_m: float | None
    predicted: Document | None
    observed: Document | None
    margins: Document
    scenarios: list[Document]

    @property
    def usual_shares(self) -> Shares:
        """The shares of all approaches, by the kind of a scenario's label and its value."""
        return _shares(self.scenarios)


def _shares(scenarios: list[Document]) -> Shares:
    total, shares = sum(one["weight"] for one in scenarios), Shares()
    for one in scenarios:
        for kind, label in one["labels"].items():
            own = shares.setdefault(kind, {})
            own[label] = own.get(label, 0.0) + one["weight"] / total
    return shares


def of_result(db: sa.Connection, result: Subject) -> ChartData | None:
    """Return the curves behind a runway's current `result`, or None if it has no figure."""
    g, model = groups.c, _holder.c.model
    run = sa.select(current_runs.c.run_id).filter_by(
        operator=result.operator, incident=result.incident
    )
    query = sa.select(
        g.runway_end_id, *(model["setting", "runway", size] for size in _SIZES),
        model["predicted"], model["observed"], _holder.c.finished["risk", "margins"],
        model["scenarios", "terms"],
    ).select_from(_with_holder)  # fmt: skip
    names = ("operator", "incident", "fleet", "airport", "runway")
    same = (g.blank[name].as_string() == getattr(result, name) for name in names)
    row = db.execute(query.where(g.run_id == run.scalar_subquery(), *same).limit(1)).first()
    found = None if row is None else ChartData(*list(row))
    return found if found and found.margins else None


def behind_study(db: sa.Connection, study_id: int) -> Iterator[tuple[Result, Shares]]:
    """Yield each runway's result that a study started from, with its `ChartData.usual_shares`.

    They are those of the study's own run, however many have followed. `study_id` is the id that the
    reader of `db` sees.
    """
    g, r, names = groups.c, results.c, jobs.c.unit["names"]
    this = studies.c.id == stored_id(db, studies.c.id, study_id)
    run = sa.select(studies.c.run_id).where(this).scalar_subquery()
    keys = ("operator", "incident", "fleet")
    asked = (
        sa.select(
            jobs.c.unit["runway_end_id"].as_string().cast(sa.BigInteger),
            *(names[key].as_string() for key in keys),
        )
        .join(studies)
        .where(this)
    )
    query = sa.select(r.document, _holder.c.model["scenarios", "terms"]).select_from(_with_holder)
    query = query.join(results, (r.run_id == g.run_id) & (r.runway_end_id == g.runway_end_id))
    query = query.where(g.run_id == run, *(g.blank[key].as_string() == r[key] for key in keys))
    query = query.where(sa.tuple_(r.runway_end_id, *(r[key] for key in keys)).in_(asked))
    for document, scenarios in db.execute(query):
        yield Result.from_json(document), _shares(scenarios or [])


def airport_positions(
    db: sa.Connection, operator: str, incident: str
) -> dict[str, tuple[float, float]]:
    """Return the latitude and longitude, in degrees, of each airport that has a current result.

    The results are those of this `operator` and `incident`. The position is a threshold's.
    """
    e, r = runway_ends.c, results.c
    run = sa.select(current_runs.c.run_id).filter_by(operator=operator, incident=incident)
    query = sa.select(r.airport, e.latitude_deg, e.longitude_deg).join_from(results, runway_ends)
    query = query.where(r.level == "runway").where(
        r.run_id == run.scalar_subquery(), r.operator == operator, r.incident == incident
    )
    return {airport: (north, east) for airport, north, east in db.execute(query.order_by(e.id))}
