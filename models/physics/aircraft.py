"""Aircraft types. Each is one file in `aircraft_types`, under its ICAO designator."""

import contextlib
import math
from functools import cache
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from stopmargin.models import serialisation
from stopmargin.models.errors import InputError
from stopmargin.models.physics import type_files, type_names
from stopmargin.models.physics.flaps import FlapEffects, FlapSetting, effects_at, indices_at, named
from stopmargin.models.physics.systems import Systems, systems_named
from stopmargin.models.serialisation import Floats

Positive = Annotated[float, Field(gt=0)]
AircraftClass = Literal["turboprop", "regional jet", "narrow-body", "wide-body"]
_ONLY_SETTING = FlapSetting(name="landing", angle_deg=35)  # of a type that names none


class Aircraft(BaseModel):
    """The data of an aircraft type; docs/aircraft.md explains the file that holds them.

    Aerodynamic coefficients and V_REF are for the reference flap setting, and the coefficients
    for all wheels on the ground. Thrust is net, at sea level. N1 is a fraction, with 1 for 100 %.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    designator: Annotated[str, Field(pattern=r"^\w[\w .-]{0,39}$")]
    wing_area_m2: Annotated[float, Field(gt=5, lt=1000)]
    empty_mass_kg: Annotated[float, Field(gt=300)]
    max_landing_mass_kg: Positive
    reference_speed_mps: Annotated[float, Field(gt=20, lt=100)]  # V_REF at the greatest mass
    drag_coefficient: Annotated[float, Field(gt=0, lt=1)]
    spoiler_drag_coefficient: Annotated[float, Field(ge=0, lt=1)]  # added by the spoilers
    lift_coefficient: Annotated[float, Field(ge=0, lt=2)]
    spoiler_lift_coefficient: Annotated[float, Field(le=0, gt=-2)]  # added by the spoilers
    idle_thrust_n: Annotated[float, Field(ge=0)]
    reverse_thrust_n: Annotated[float, Field(ge=0)]  # all reversers, at full_reverse_n1
    reversers: Annotated[int, Field(ge=0)]
    idle_n1: Annotated[float, Field(gt=0, lt=1)]
    full_reverse_n1: Annotated[float, Field(gt=0, le=1.1)]
    tyre_pressure_psi: Annotated[float, Field(gt=10, lt=400)]
    anti_skid_efficiency: Annotated[float, Field(gt=0, le=1)]
    braked_weight_share: Annotated[float, Field(gt=0.5, le=1)]
    wing_span_m: Annotated[float, Field(gt=5, lt=100)]
    track_m: Annotated[float, Field(gt=1, lt=20)]  # between the main struts
    wheelbase_m: Annotated[float, Field(gt=1, lt=40)]
    take_off_thrust_n: Positive
    approach_pitch_deg: Annotated[float, Field(gt=-8, lt=12)]  # at V_REF, on a 3 degree path
    tail_strike_pitch_deg: Annotated[float, Field(gt=3, lt=30)]  # with the struts compressed
    limit_sink_mps: Annotated[float, Field(gt=1, lt=10)]
    system_logic: str
    model: Annotated[str, Field(max_length=80)] = ""  # such as "Boeing 737-800"
    aircraft_class: AircraftClass = "narrow-body"
    propulsion: Literal["jet", "turboprop"] = "jet"
    # The landing settings. The first is the reference setting.
    flaps: Annotated[tuple[FlapSetting, ...], Field(min_length=1, max_length=12)] = (_ONLY_SETTING,)
    # What the propellers add to the drag coefficient at ground idle, on the wing area.
    propeller_drag_coefficient: Annotated[float, Field(ge=0, lt=1)] = 0.0
    # A factor on the braking coefficient of every surface.
    braking_factor: Annotated[float, Field(gt=0.2, lt=3)] = 1.0
    # The brakes' torque limit: their greatest force, over the weight at the greatest landing mass.
    brake_limit_g: Annotated[float, Field(gt=0.05, le=2)] = 1.0
    # The standard deviation of the logarithm of the type's stopping distance.
    distance_error: Annotated[float, Field(ge=0, lt=1)] = 0.08
    # The recorded load factor at touchdown from which a hard-landing inspection is due.
    inspection_load_factor_g: Annotated[float, Field(gt=1.2, lt=5)] = 2.1
    # For each value above, where it is from. An estimate's entry starts with "estimate".
    sources: dict[str, str]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.empty_mass_kg >= self.max_landing_mass_kg or self.idle_n1 >= self.full_reverse_n1:
            raise ValueError("empty mass and idle N1 must lie below landing mass and reverse N1")
        systems_named(self.system_logic)
        return self

    def is_estimated(self, key: str) -> bool:
        """Return whether the value of the field `key` is an estimate, and so has no source."""
        return self.sources.get(key, "estimate").startswith("estimate")

    def flap_setting(self, name: str | None) -> FlapSetting:
        """Return the landing flap setting that crews call `name`, such as "30", "full" or "CONF 3".

        None gives the reference setting. Raise `InputError` if the type has no such setting.
        """
        found = self.flaps[0] if name is None else named(self.flaps, name)
        if found is None:
            raise InputError(
                f"the {self.designator} has no landing flap setting {str(name)[:20]!r}. Choose "
                f"from {', '.join(setting.name for setting in self.flaps)}."
            )
        return found

    def flap_effects(self, angles_deg: Floats) -> FlapEffects:
        """Return the effects of the settings at the recorded flap angles, with shape (n,).

        An angle that is NaN, or that fits no setting of the type, counts as the reference setting.
        """
        return effects_at(self.flaps, angles_deg)

    def flap_setting_at(self, angle_deg: float) -> FlapSetting:
        """Return the setting at one recorded flap angle, by the rule of `flap_effects`."""
        return self.flaps[int(indices_at(self.flaps, np.array(angle_deg)))]

    def reverse_share(self, n1: Floats) -> Floats:
        """Return the share of the full reverse thrust at the fan speeds `n1`, with 1 for 100 %.

        Thrust grows as the square of the fan speed, and is about nil at idle.
        """
        idle, full = self.idle_n1**2, self.full_reverse_n1**2
        return np.maximum((n1**2 - idle) / (full - idle), 0)

    @property
    def systems(self) -> Systems:
        """The logic of the type's spoilers, brakes, reversers and steering."""
        return systems_named(self.system_logic)

    @property
    def outer_wheel_m(self) -> float:
        """The distance from the aircraft's centre line to the outer tyre's edge."""
        return 0.59 * self.track_m

    @property
    def typical_mass_kg(self) -> float:
        """The mass assumed where none is recorded: two thirds of the way from the empty mass to the
        maximum landing mass.
        """
        return (self.empty_mass_kg + 2 * self.max_landing_mass_kg) / 3

    @property
    def speed_per_root_mass(self) -> float:
        """V_REF in m/s, divided by the square root of the mass in kg.

        V_REF is a fixed multiple of the stall speed, so this ratio is the same at every mass.
        """
        return self.reference_speed_mps / math.sqrt(self.max_landing_mass_kg)


def designators() -> list[str]:
    """Return the ICAO designators of the packaged aircraft types, sorted."""
    return list(type_names.packaged())


def load_aircraft(name: str) -> Aircraft:
    """Load the aircraft type `name`: an ICAO or IATA code, a model such as "737-800", or the path
    of an aircraft file.

    Raises:
        InputError: The name fits no type or several, or the file is not valid.
    """
    content = own_file(name)
    return parse_aircraft(content, name) if content else packaged_aircraft(name)


def packaged_aircraft(name: str) -> Aircraft:
    """Load the packaged type `name` as `load_aircraft` does, but never take it for a path."""
    return _packaged(type_names.designator_of(name))


@cache
def _packaged(designator: str) -> Aircraft:
    return Aircraft(**type_files.completed(type_names.packaged()[designator], designator))


def own_file(name: str) -> bytes | None:
    """Return the content of the user's aircraft file `name`, or None if `name` is that of a
    packaged type. Raise `InputError` if it is neither.
    """
    if name.upper() in designators():
        return None
    path = Path(name)
    with contextlib.suppress(OSError):  # such as a name that is too long for a path
        # A folder of recordings is often named after their type.
        if path.suffix.lower() == ".toml" or (path.exists() and not path.is_dir()):
            return serialisation.read_small(path)
    type_names.designator_of(name)
    return None


def parse_aircraft(content: bytes, name: str) -> Aircraft:
    """Parse the TOML `content` of an aircraft file. If it is not valid, raise an `InputError` that
    calls the file `name`.
    """
    file = serialisation.parse_toml(content, name)
    remedy = type_files.REMEDY
    if "based_on" not in file:
        remedy = f"A file that names a type as based_on needs only what differs. {remedy}"
    return serialisation.checked(Aircraft, type_files.completed(file, name), name, remedy)
