"""The settings of the database, the broker and the web server."""

from typing import Annotated

from pydantic import (
    BaseModel,
    Field,
    SecretStr,
)


class ServerSettings(BaseModel):
    """The settings of the database, the broker and the web server."""

    database_url: SecretStr | None = Field(
        default=None,
        title="PostgreSQL URL",
        description="An external database, as `postgresql://user:password@host/database`. "
        "Without it an embedded server is started, so that nothing needs installing.",
    )
    broker_url: SecretStr | None = Field(
        default=None,
        title="Broker URL",
        description="An external Redis or Valkey, as `redis://`, `rediss://` or "
        "`redis+socket://`. Without it an embedded server is started.",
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
