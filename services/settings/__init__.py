"""Reads the settings, from the environment first and from a TOML file second.

docs/configuration.md explains where they come from, and docs/reference/settings.md is generated
from the titles and descriptions here.
"""

import os
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
)
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict

from stopmargin.models import serialisation
from stopmargin.models.errors import InputError
from stopmargin.models.flight.measurements.events import Thresholds
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.services.settings.display import DisplaySettings
from stopmargin.services.settings.estimation import EstimationSettings
from stopmargin.services.settings.retention import OperatorRetention, RetentionSettings
from stopmargin.services.settings.schedules import ScheduleSettings
from stopmargin.services.settings.servers import ServerSettings

_FILE = "stopmargin.toml"
_REMEDY = "See docs/configuration.md."


def _default_home() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "stopmargin"


def _webhook(url: SecretStr) -> SecretStr:
    if not re.fullmatch(r"https?://[^\s/]+\S*", url.get_secret_value()):
        raise ValueError("write a URL that starts with https:// or http://")
    return url


Target = Annotated[float, Field(gt=0, lt=1)]
Webhook = Annotated[SecretStr, AfterValidator(_webhook)]


class Fleet(BaseModel):
    """The settings that one fleet can override."""

    model_config = ConfigDict(extra="forbid")

    events: dict[str, Any] = Field(
        default={},
        title="Event thresholds of the fleet",
        description="The thresholds that differ for this fleet, by name.",
    )


class Operator(OperatorRetention):
    """The settings that one operator can override."""

    model_config = ConfigDict(extra="forbid")

    assumptions: dict[str, Any] = Field(
        default={},
        title="Assumptions of the operator",
        description="The assumptions that differ for this operator, by name.",
    )
    events: dict[str, Any] = Field(
        default={},
        title="Event thresholds of the operator",
        description="The thresholds that differ for this operator, by name.",
    )
    fleets: dict[str, Fleet] = Field(
        default={},
        title="Settings by fleet of the operator",
        description="A table for each of this operator's fleets, by name. Its thresholds take "
        "precedence over all others.",
    )
    target_probability: Target | None = Field(
        default=None,
        title="Target probability of an excursion, per landing",
        description="This operator's target for overrun and for veer-off. It takes precedence "
        "over the general targets.",
    )
    targets: dict[str, Target] = Field(
        default={},
        title="Target probability by incident, per landing",
        description="This operator's targets, by the incident's name. They take precedence over "
        "all others.",
    )
    webhook_url: Webhook | None = Field(
        default=None,
        title="Webhook URL for alerts",
        description="Receives this operator's alerts, instead of the general webhook.",
    )


class Settings(
    BaseSettings,
    DisplaySettings,
    RetentionSettings,
    ScheduleSettings,
    EstimationSettings,
    ServerSettings,
):
    """All settings. Each field has a title and a description; `load_settings` fills them."""

    model_config = SettingsConfigDict(
        env_prefix="STOPMARGIN_",
        env_nested_delimiter="__",
        env_ignore_empty=True,
        extra="forbid",
        validate_default=False,
    )

    home: Path = Field(
        default_factory=_default_home,
        title="Home folder",
        description="Holds the embedded database and the logs. The default follows XDG_DATA_HOME "
        "where that is set.",
    )
    assumptions: dict[str, Any] = Field(
        default={},
        title="Assumptions",
        description="The assumptions that differ from their defaults, by name, for all operators.",
    )
    events: dict[str, Any] = Field(
        default={},
        title="Event thresholds",
        description="The thresholds that differ from their defaults, by name, for all operators.",
    )
    fleets: dict[str, Fleet] = Field(
        default={},
        title="Settings by fleet",
        description="A table for each fleet's name, which applies to the fleet of that name of "
        "any operator.",
    )
    operators: dict[str, Operator] = Field(
        default={},
        title="Settings by operator",
        description="A table for each operator's name, with what differs for that operator.",
    )

    target_probability: Target | None = Field(
        default=None,
        title="Target probability of an excursion, per landing",
        description="The target for overrun and for veer-off, above which a result raises an "
        "alert. It has no default, since the acceptable risk is the operator's "
        "decision.",
    )
    targets: dict[str, Target] = Field(
        default={},
        title="Target probability by incident, per landing",
        description="Targets by the incident's name, as `{ low_energy = 1e-3 }`. They take "
        "precedence over `target_probability`.",
    )
    webhook_url: Webhook | None = Field(
        default=None,
        title="Webhook URL for alerts",
        description="Receives the alerts of every operator that has no webhook of its own.",
    )

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        """Let the environment override the file, whose keys arrive as constructor arguments."""
        return env_settings, init_settings

    def assumptions_of(self, operator: str | None) -> Assumptions:
        """Return the assumptions of `operator`, or the general ones for None."""
        own = self.operators.get(operator or "", Operator()).assumptions
        return serialisation.load(Assumptions, self.assumptions | own)

    def targets_of(self, operator: str) -> dict[str, float]:
        """Return the target probabilities per landing of `operator`, by the incident's name.

        `target_probability` applies to the two runway excursions, overrun and veer-off.
        """
        found: dict[str, float] = {}
        for level in (self, self.operators.get(operator, Operator())):
            if level.target_probability:
                found |= dict.fromkeys(("overrun", "veer_off"), level.target_probability)
            found |= level.targets
        return found

    def webhook_of(self, operator: str) -> SecretStr | None:
        """Return the URL that receives the alerts of `operator`, or None if there is none."""
        return self.operators.get(operator, Operator()).webhook_url or self.webhook_url

    def place_of_originals(self) -> str | None:
        """Return where new originals go, or None to leave that as the database has it."""
        return self.originals_url or (None if self.database_url else str(self.home / "originals"))

    def purge_days_of(self, operator: str) -> int | None:
        """Return the age in days at which the flights of `operator` are purged, if ever."""
        own = self.operators.get(operator, Operator()).purge_after_days
        return None if own == "never" else self.purge_after_days if own is None else own

    def secrets(self) -> list[str]:
        """Return the URLs that may hold credentials, so that the logs can mask them."""
        hooks = (operator.webhook_url for operator in self.operators.values())
        urls = (self.database_url, self.broker_url, self.webhook_url, *hooks)
        return [url.get_secret_value() for url in urls if url]

    def thresholds_of(self, operator: str | None, fleet: str | None) -> Thresholds:
        """Return the event thresholds of a fleet of an operator. The most specific setting wins."""
        own = self.operators.get(operator or "", Operator())
        by_fleet = [fleets.get(fleet or "", Fleet()).events for fleets in (self.fleets, own.fleets)]
        return serialisation.load(Thresholds, self.events | own.events | by_fleet[0] | by_fleet[1])


def load_settings() -> Settings:
    """Read and check the settings, including those of every operator and fleet.

    Raises:
        InputError: The file cannot be read, or a setting is unknown or wrong.
    """
    path = _settings_file()
    content = serialisation.read_small(path) if path and not _is_empty(path) else b""
    try:
        settings = Settings(**serialisation.parse_toml(content, str(path)))
        for operator in (None, *settings.operators):
            settings.assumptions_of(operator)
            own = settings.operators[operator].fleets if operator else {}
            for fleet in (None, *settings.fleets, *own):
                settings.thresholds_of(operator, fleet)
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        cause = serialisation.explain(error) if isinstance(error, ValidationError) else str(error)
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
