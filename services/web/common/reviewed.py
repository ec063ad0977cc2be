"""What an analyst sees of one event: its reviews, and of its flight no more than elsewhere."""

from fastapi import HTTPException

from stopmargin.models.store.paging import Document, Page
from stopmargin.services.pipeline.events import REVIEW_KEYS
from stopmargin.services.web.common.access import Caller
from stopmargin.services.web.common.privacy import shown


def for_analyst(caller: Caller, event: Document | None, identified: bool | None) -> Document:
    """Return an `event` of `Monitor.one` as the `caller`, an analyst or an admin, may see it.

    `identified` is what the request asks for, as in `Caller.identifies`. No event gives a 404.
    """
    if event is None:
        raise HTTPException(404, "There is no such event. Its file may have been read again.")
    kept = {key: event[key] for key in ("event_id", "review", *REVIEW_KEYS, "reviews")}
    if not event["severity"]:  # it is no longer raised, and so has no value to coarsen
        event = {key: value for key, value in event.items() if key != "measurement"}
        kept["measurement"] = None
    [seen] = shown(Page([event], None), caller.identifies(identified, event["operator"])).items
    return seen | kept
