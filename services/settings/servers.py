"""The settings of the database, the broker and the web server."""

import re
from typing import Annotated

from pydantic import (
    BaseModel,
    Field,
    IPvAnyNetwork,
    SecretStr,
    field_validator,
)
from pydantic_settings import NoDecode


class ServerSettings(BaseModel):
    """The settings of the database, the broker and the web server."""

    database_url: SecretStr | None = Field(
        default=None,
        title="PostgreSQL URL",
        description="An external database, as `postgresql://user:password@host/database` or in "
        "any other form that libpq takes. "
        "Without it an embedded server is started, so that nothing needs installing.",
    )
    broker_url: SecretStr | None = Field(
        default=None,
        title="Broker URL",
        description="An external Redis or Valkey, as `redis://`, `rediss://` or "
        "`redis+socket://`. With `rediss://` the certificate is verified, and "
        "`?ssl_ca_certs=FILE` names a private authority. Without it an embedded server is started.",
    )
    listen_host: str = Field(
        default="127.0.0.1",
        title="Address to listen on",
        description="The address of the API and the dashboard. The default admits this machine "
        "only. `--host` overrides it.",
    )
    listen_port: Annotated[int, Field(ge=0, le=65_535)] = Field(
        default=8000,
        title="Port to listen on",
        description="The port of the API and the dashboard. `--port` overrides it.",
    )
    path_prefix: str = Field(
        default="",
        title="Path prefix",
        description="The path under which a reverse proxy offers the dashboard and the API, such "
        "as `/stopmargin`. The proxy may pass it on or remove it.",
    )
    trusted_proxies: Annotated[tuple[IPvAnyNetwork, ...], NoDecode] = Field(
        default=(),
        title="Trusted proxies",
        description="The addresses or networks of the reverse proxies, such as `10.0.0.0/24`, "
        "separated by commas in the environment. Only their `X-Forwarded-For` is believed.",
    )

    @field_validator("path_prefix")
    @classmethod
    def _plain_path(cls, given: str) -> str:
        prefix = f"/{given.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", prefix, re.ASCII):
            raise ValueError("write a path of letters, digits, - and _, such as /stopmargin")
        if prefix in ("/api", "/api/v1", "/static"):
            raise ValueError(f"{prefix} is one of Stopmargin's own paths. Choose another")
        return prefix

    @field_validator("trusted_proxies", mode="before")
    @classmethod
    def _listed(cls, given: object) -> object:
        return re.findall(r"[^\s,\"'\[\]]+", given) if isinstance(given, str) else given
