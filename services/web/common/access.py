"""Who asks, and what they may see. A route reaches the database only through its caller."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import urlencode

import sqlalchemy as sa
from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer

from stopmargin.models.store.auth import tokens
from stopmargin.models.store.queries import aliases
from stopmargin.services.settings import Settings

_log = logging.getLogger(__name__)
_FALSE = ("0", "f", "false", "n", "no", "off")  # as pydantic reads a parameter
_scheme = HTTPBearer(auto_error=False)  # for the OpenAPI document; the middleware does the checking


@dataclass(frozen=True)
class Caller:
    """An authenticated `request`, with the `bearer` of its token."""

    bearer: tokens.TokenHolder
    request: Request

    @property
    def settings(self) -> Settings:
        """The service's settings."""
        settings: Settings = self.request.app.state.settings
        return settings

    def connect(self) -> sa.Connection:
        """Return a connection to the database, to be used in a `with` statement.

        It is de-identified, unless an admin asks and does not add `identified=false`.
        """
        engine: sa.Engine = self.request.app.state.engine
        declined = self.request.query_params.get("identified", "").lower() in _FALSE
        db = engine.connect()
        return db if self.bearer.may("admin") and not declined else aliases.de_identify(db)

    def operator(self, asked: str | None) -> str | None:
        """Return the operator to which the request is confined, or None for all.

        It is the one that was `asked` for, or the token's. Asking for another's is refused.
        """
        own = self.bearer.operator
        if own is not None and asked not in (None, own):
            raise HTTPException(403, "This token is for another operator.")
        return asked if own is None else own

    def identifies(self, asked: bool | None, operator: str | None) -> bool:
        """Return whether the response may identify flights, and if so record the read first.

        Args:
            asked: Whether the request asks for that. None means yes for an admin only.
            operator: The operator whose data is read, or None for all.
        """
        if asked and not self.bearer.may("admin"):
            raise HTTPException(403, "Identified flight data needs the role admin.")
        if asked is False or not self.bearer.may("admin"):
            return False
        request, query = self.request, urlencode(self.request.query_params.multi_items())
        what = f"{request.method} {request.scope['path']}{f'?{query}' * bool(query)}"
        client = request.client.host if request.client else None
        with self.connect() as db:
            tokens.note_identified_read(db, self.bearer, operator, what, client)
            db.commit()
        fields = {"token_id": self.bearer.id, "operator": operator, "path": request.scope["path"]}
        _log.info("identified access", extra={"fields": fields})
        return True


def _with_role(role: str) -> Callable[..., Any]:
    async def caller(request: Request, _: Annotated[object, Depends(_scheme)]) -> Caller:
        bearer: tokens.TokenHolder = request.scope["bearer"]
        if not bearer.may(role):
            raise HTTPException(403, f"This needs the role {role}; this token's is {bearer.role}.")
        return Caller(bearer, request)

    return caller


Viewer = Annotated[Caller, Depends(_with_role("viewer"))]
Analyst = Annotated[Caller, Depends(_with_role("analyst"))]
Admin = Annotated[Caller, Depends(_with_role("admin"))]
