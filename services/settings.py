"""Settings, from the environment first and a TOML file second. See docs/configuration.md."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict

from stopmargin.models import plain
from stopmargin.models.errors import InputError
from stopmargin.models.flight.events import Thresholds
from stopmargin.models.risk.assumptions import Assumptions

_FILE = "stopmargin.toml"
_REMEDY = "See docs/configuration.md."


def _default_home() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "stopmargin"


class Fleet(BaseModel):
    model_config = ConfigDict(extra="forbid")

    events: dict[str, Any] = {}


class Operator(BaseModel):
    """What one operator sets otherwise than the rest."""

    model_config = ConfigDict(extra="forbid")

    assumptions: dict[str, Any] = {}
    events: dict[str, Any] = {}
    fleets: dict[str, Fleet] = {}


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="STOPMARGIN_", env_nested_delimiter="__", env_ignore_empty=True, extra="forbid"
    )

    home: Path = Field(default_factory=_default_home)
    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    workers: Annotated[int, Field(ge=0, le=512)] = min(len(os.sched_getaffinity(0)), 8)
    seed: Annotated[int, Field(ge=0)] = 0
    target_cov: Annotated[float, Field(gt=0, le=1)] = 0.05
    sampler: Literal["adaptive", "conditional", "metropolis"] = "adaptive"
    assumptions: dict[str, Any] = {}
    events: dict[str, Any] = {}
    fleets: dict[str, Fleet] = {}
    operators: dict[str, Operator] = {}

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings

    def assumptions_of(self, operator: str | None) -> Assumptions:
        own = self.operators.get(operator or "", Operator()).assumptions
        return plain.load(Assumptions, self.assumptions | own)

    def thresholds_of(self, operator: str | None, fleet: str | None) -> Thresholds:
        """The most specific setting counts."""
        own = self.operators.get(operator or "", Operator())
        by_fleet = [fleets.get(fleet or "", Fleet()).events for fleets in (self.fleets, own.fleets)]
        return plain.load(Thresholds, self.events | own.events | by_fleet[0] | by_fleet[1])


def load_settings() -> Settings:
    path = _settings_file()
    content = plain.read_small(path) if path and not _is_empty(path) else b""
    try:
        settings = Settings(**plain.parse_toml(content, str(path)))
        for operator in (None, *settings.operators):
            settings.assumptions_of(operator)
            own = settings.operators[operator].fleets if operator else {}
            for fleet in (None, *settings.fleets, *own):
                settings.thresholds_of(operator, fleet)
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        cause = plain.explain(error) if isinstance(error, ValidationError) else str(error)
        where = f"{path} or a" if path else "a"
        raise InputError(f"{where} STOPMARGIN_ variable is wrong: {cause}. {_REMEDY}") from None
    return settings.model_copy(update={"home": settings.home.expanduser().absolute()})


def _is_empty(path: Path) -> bool:
    return path.is_file() and not path.stat().st_size


def _settings_file() -> Path | None:
    if named := os.environ.get("STOPMARGIN_CONFIG"):
        return Path(named)
    home = Path(os.environ.get("STOPMARGIN_HOME") or _default_home()).expanduser()
    return next((p for p in (Path(_FILE), home / _FILE) if os.access(p, os.F_OK)), None)
