"""The pages for the network, one runway and what-ifs, and the report's download."""

from fastapi import APIRouter, HTTPException, Response

from stopmargin.models.risk.incidents import all_incidents
from stopmargin.models.store.ingest import fleets
from stopmargin.models.store.queries import chart_data, result_listings, study_listings
from stopmargin.services.web.common.access import Viewer
from stopmargin.services.web.dashboard.charts.network_map import network_map
from stopmargin.services.web.dashboard.params import Asking, result_of, scope_of, study_of
from stopmargin.services.web.dashboard.ranking import ranking
from stopmargin.services.web.dashboard.rendering import page
from stopmargin.services.web.dashboard.report import report
from stopmargin.services.web.dashboard.runway_view import runway_view

router = APIRouter(include_in_schema=False)
_ROWS, _ALERTS = 50, 5
_PATIENCE_S = 20.0  # for the first count of the report's trends; a proxy waits about a minute


@router.get("/")
def network(caller: Viewer, asked: Asking) -> Response:
    """Show the fleets' totals, the latest alerts and the ranking of the runways."""
    with caller.connect() as db:
        scope = scope_of(db, caller, asked)
        if not (scope.operator and scope.incident and scope.incidents):
            return page(caller.request, "welcome.html", scope=scope)
        place = asked.fleet, asked.airport
        ranked = ranking(db, scope.operator, scope.incident, *place, asked.rank == "share")
        wanted = result_listings.ResultFilter(None, scope.incident, scope.operator, *place)
        alerts = result_listings.alerts_page(db, wanted, None, _ALERTS).items
        run = result_listings.current_run(db, scope.operator, scope.incident)
        positions = chart_data.airport_positions(db, scope.operator, scope.incident)
    chart = network_map(ranked.runways, positions, ranked.scale)
    first = min(asked.page - 1, max(len(ranked.runways) - 1, 0) // _ROWS) * _ROWS
    shown = {"ranked": ranked, "alerts": alerts, "run": run, "first": first, "rows": _ROWS}
    return page(caller.request, "network.html", scope=scope, asked=asked, chart=chart, **shown)


@router.get("/runway")
def runway(caller: Viewer, asked: Asking) -> Response:
    """Show the findings for one fleet on one runway."""
    with caller.connect() as db:
        scope = scope_of(db, caller, asked)
        view = runway_view(db, result_of(db, scope, asked))
    return page(caller.request, "runway.html", scope=scope, view=view, r=view.result)


@router.get("/what-if")
def what_if(caller: Viewer, asked: Asking) -> Response:
    """Show the form for a what-if on one runway, its answer and the ranked mitigations."""
    with caller.connect() as db:
        scope = scope_of(db, caller, asked)
        if not (scope.operator and scope.incident and scope.incidents):
            return page(caller.request, "welcome.html", scope=scope)
        choices = ranking(db, scope.operator, scope.incident).with_figures
        if not (choices or asked.runway):
            raise HTTPException(404, "No runway has a figure for this incident.")
        r = result_of(db, scope, asked) if asked.runway else choices[0]
        study = study_of(db, scope, asked.study, "what_if", "advise")
        advice = study_listings.latest(db, "advise", vars(r))
        flown = fleets.matching(db, r.operator, r.fleet)
    incident = all_incidents().get(scope.incident)
    shown = {
        "r": r,
        "choices": choices,
        "advice": advice,
        "changes": incident.applicable_changes if incident else (),
        "aircraft": flown[0].aircraft,
    }
    own = study if study and study["question"]["kind"] == "what_if" else None
    return page(caller.request, "what_if.html", scope=scope, study=own, **shown)


@router.get("/report")
def download(caller: Viewer, asked: Asking) -> Response:
    """Send the report as an attachment."""
    with caller.connect() as db:
        operator = scope_of(db, caller, asked).operator
        if operator is None:
            raise HTTPException(404, "There are no results to report.")
        chosen = asked.incident, asked.fleet, asked.airport
        text = report(db, operator, *chosen, settings=caller.settings, patience_s=_PATIENCE_S)
    attachment = {"Content-Disposition": 'attachment; filename="stopmargin-report.html"'}
    return Response(text.encode(errors="replace"), media_type="text/html", headers=attachment)
