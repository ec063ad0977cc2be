"""Puts a question to the latest results, and waits for the workers' answers."""

from collections.abc import Mapping
from typing import Any

from stopmargin.models import serialisation
from stopmargin.models.risk.questions import Question
from stopmargin.models.store import jobs
from stopmargin.models.store.paging import Document
from stopmargin.models.store.queries import study_listings
from stopmargin.services.pipeline import explanations
from stopmargin.services.presentation import console
from stopmargin.services.runtime.db_retry import with_database_retry
from stopmargin.services.runtime.session import open_session
from stopmargin.services.settings import load_settings


def ask(asked: Mapping[str, Any], workers: int | None) -> list[Document]:
    """Run a study and return its answers.

    Each ranked landing gets its file's name, since whoever can reach the database may see that.

    Args:
        asked: The fields of a `Question`, which are checked here.
        workers: The number of local workers, as for `Session.start_workers`.
    """
    kind: Any = Question
    question = serialisation.checked(kind, asked, "the question", "See docs/studies.md.")
    with open_session(load_settings()) as session:
        from stopmargin.models.store.runs import studies

        db = session.db
        study_id = studies.request(db, question)
        db.commit()
        if ids := study_listings.open_jobs(db, study_id):
            dispatcher = session.start_workers(workers, simulates=True)
            dispatcher.send([jobs.Ticket(job_id, jobs.Kind.STUDY) for job_id in ids])
            with console.progress(f"Working on study {study_id}; answers") as advance:
                while dispatcher.open:
                    advance(len(ids) - len(dispatcher.open), len(ids))
                    with_database_retry(db, dispatcher.wait)
        study = study_listings.study(db, study_id)
        assert study
        items: list[Document] = study["items"]
        ranked = [landing for item in items for landing in item.get("ranked", ())]
        names = study_listings.file_names(db, [landing["landing"] for landing in ranked])
        for landing in ranked:
            landing["file"] = names.get(landing["landing"])
        explanations.add_causes(db, study)
        return items
