"""What a what-if may change."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

AUTOBRAKE_DELAY_S = 2.0


class Changes(BaseModel):
    """docs/studies.md explains each."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    tailwind_limit_kt: Annotated[float, Field(ge=0, le=100)] | None = None
    mass_limit_kg: Annotated[float, Field(gt=0, le=1e6)] | None = None
    go_around_beyond_m: Annotated[float, Field(gt=0, le=1e4)] | None = None
    autobrake: Literal["low", "medium", "max"] | None = None
    reverse: Literal["idle", "full"] | None = None
    shorten_m: Annotated[float, Field(ge=0, le=1e4)] | None = None
    condition: Annotated[int, Field(ge=1, le=6)] | None = None
    crosswind_limit_kt: Annotated[float, Field(ge=1, le=100)] | None = None
    narrow_m: Annotated[float, Field(ge=0, le=100)] | None = None
    gust_limit_kt: Annotated[float, Field(gt=0, le=100)] | None = None
    add_speed_kt: Annotated[float, Field(ge=0, le=20)] | None = None
    flare_above_m: Annotated[float, Field(gt=0, le=25)] | None = None

    def __str__(self) -> str:
        wording = {
            "tailwind_limit_kt": "tailwind at most {:g} kt",
            "mass_limit_kg": "mass at most {:,.0f} kg",
            "go_around_beyond_m": "go around beyond {:,.0f} m",
            "autobrake": "autobrake at least {}",
            "reverse": "{} reverse",
            "shorten_m": "runway {:,.0f} m shorter",
            "condition": "always reported dry" if self.condition == 6 else "at best code {}",
            "crosswind_limit_kt": "crosswind at most {:g} kt",
            "narrow_m": "runway {:g} m narrower",
            "gust_limit_kt": "gusts at most {:g} kt",
            "add_speed_kt": "{:g} kt more speed",
            "flare_above_m": "flare no lower than {:g} m",
        }
        given = (wording[name].format(value) for name, value in self if value is not None)
        return "; ".join(given) or "no change"
