"""The pages for landings, events and risky flights, and for the files and runs behind them."""

from fastapi import APIRouter, HTTPException, Response

from stopmargin.models.physics.aircraft import designators
from stopmargin.models.store.paging import Page
from stopmargin.models.store.queries import listings, result_listings, study_listings
from stopmargin.services.pipeline.events import Monitor
from stopmargin.services.web.common.access import Viewer
from stopmargin.services.web.common.filters import Id
from stopmargin.services.web.common.privacy import shown
from stopmargin.services.web.dashboard.landing_view import landing_view
from stopmargin.services.web.dashboard.params import Asking, airports_of, scope_of, study_of
from stopmargin.services.web.dashboard.rendering import page

router = APIRouter(include_in_schema=False)
_ROWS, _RUNS = 50, 8


@router.get("/landings")
def listing(caller: Viewer, asked: Asking) -> Response:
    """Show the monitoring events, the risky flights or all landings."""
    with caller.connect() as db:
        scope = scope_of(db, caller, asked)
        if not scope.fleets:
            return page(caller.request, "welcome.html", scope=scope)
        flown = listings.LandingFilter(scope.operator, asked.fleet, asked.airport, asked.runway)
        found, study, airports = Page([], None), None, airports_of(db, scope)
        if asked.show == "risky":
            about = {**vars(flown), "incident": scope.incident}
            study = study_of(db, scope, asked.study, "risky_landings")
            study = study or study_listings.latest(db, "risky_landings", about)
            answers = [item for item in (study["items"] if study else ()) if item["status"] == "ok"]
            rated = [item | one for item in answers for one in item["ranked"]]
            found = Page(sorted(rated, key=lambda one: -one["probability"])[:_ROWS], None)
        elif asked.show == "events":
            monitor = Monitor(db, caller.settings, asked.severity)
            found = monitor.page(flown, None, asked.cursor, _ROWS)
        else:
            found = listings.landings_page(db, flown, asked.cursor, _ROWS)
    if asked.show != "risky":
        found = shown(found, caller.identifies(None, scope.operator))
    context = {"asked": asked, "found": found, "study": study, "airports": airports}
    return page(caller.request, "landings.html", scope=scope, **context)


@router.get("/landings/{landing_id}")
def landing(caller: Viewer, landing_id: Id) -> Response:
    """Show one landing's traces, measurements and events."""
    with caller.connect() as db:
        if (one := listings.landing(db, landing_id, caller.operator(None))) is None:
            raise HTTPException(404, "There is no such landing. Its file may have been read again.")
        events = Monitor(db, caller.settings, "low").events(one)
        view = landing_view(db, one)
    one, *events = shown(Page([one, *events], None), caller.identifies(None, one["operator"])).items
    context = {"one": one, "events": events, "view": view}
    return page(caller.request, "landing.html", scope=one, **context)


@router.get("/operations")
def operations(caller: Viewer, asked: Asking) -> Response:
    """Show the form for uploads, the latest refreshes and the state of the files."""
    with caller.connect() as db:
        scope = scope_of(db, caller, asked)
        operator = caller.operator(asked.operator)
        files = listings.files_page(db, operator, None, asked.state, asked.cursor, _ROWS)
        waiting = listings.files_page(db, operator, None, "pending", None, 1).items
        runs = result_listings.runs_page(db, operator, None, _RUNS).items
    files = shown(files, caller.identifies(None, operator))
    context = {"files": files, "waiting": bool(waiting), "runs": runs, "types": designators()}
    return page(caller.request, "operations.html", scope=scope, asked=asked, **context)
