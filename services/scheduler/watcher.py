"""Polls the drop folder, and announces each object that is new or has been replaced."""

import time

import sqlalchemy as sa

from stopmargin.models.recorder.sources import passed_over
from stopmargin.models.store import duty_times, s3
from stopmargin.models.store.ingest import drop_folders, intake, runways
from stopmargin.models.store.ingest.dropped import Dropped


class Watcher:
    """Watches the drop folder at `url`, which is an S3 URL or a local path.

    A local file is taken only once it has stayed unchanged for `settle_s` seconds.
    """

    def __init__(self, url: str, settle_s: float) -> None:
        self._url, self._settle_s = url, settle_s
        self._unchanged_since: dict[bytes, float] = {}  # by local file that has not settled

    def poll(self, db: sa.Connection) -> int:
        """Register each new object in `db` for fetching, commit, and return their number.

        Known objects cost one query for each thousand.
        """
        announced, unchanged_since = 0, dict[bytes, float]()

        def is_complete(one: Dropped) -> bool:
            if self._url.startswith(s3.SCHEME):  # S3 lists only complete objects
                return True
            since, now = self._unchanged_since.get(one.mark), time.monotonic()
            if since is not None and now >= since + self._settle_s:
                return True
            unchanged_since[one.mark] = since or now
            return False

        runways.seed(db)
        db.commit()
        for page in drop_folders.pages(self._url):
            if new := intake.unseen(db, page):
                clutter = passed_over(one.name for one in page)
                for one in new:
                    if one.name not in clutter and is_complete(one):
                        intake.announce(db, one)
                        announced += 1
            db.commit()
        self._unchanged_since = unchanged_since
        duty_times.note(db, duty_times.Duty.POLL)
        db.commit()
        return announced

    @property
    def is_waiting(self) -> bool:
        """Whether the last poll found a local file that has not settled yet."""
        return bool(self._unchanged_since)
