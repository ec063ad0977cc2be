"""Posts alerts to their operator's webhook."""

from collections.abc import Callable

import sqlalchemy as sa

from stopmargin.models.store.paging import Document
from stopmargin.models.store.runs import outbox
from stopmargin.services.runtime.web_requests import RequestFailed, answer_to
from stopmargin.services.settings import Settings

_TIMEOUT_S = 10  # a webhook that stays silent longer is tried again later, by judgement


def deliver(db: sa.Connection, settings: Settings, say: Callable[[str], None]) -> None:
    """Post the alerts that are due, until one fails.

    Args:
        db: The connection to the database that holds the alerts.
        settings: Gives each operator's webhook URL, which is a secret and stays out of messages.
        say: Receives a message if a delivery fails.
    """

    def post(alert: Document) -> bool:
        url = settings.webhook_of(alert["operator"])
        fault = "none is set here"
        try:
            if url:
                with answer_to("POST", url.get_secret_value(), _TIMEOUT_S, json=alert) as answer:
                    if answer.is_success:
                        return True
                    fault = f"status {answer.status_code}"
        except RequestFailed as error:
            fault = str(error)
        say(
            f"Alert {alert['id']} has not reached its webhook ({fault}). The scheduler tries again."
        )
        return False

    while outbox.deliver_next(db, post):
        pass
