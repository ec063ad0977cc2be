"""Landing flap settings, and what each changes against a type's reference setting."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from stopmargin.models.serialisation import Floats, Ints

# The general rule, by judgement. The first three are the changes for retracting all of the
# reference setting's angle, and apply in proportion. Most of a roll-out is made with the spoilers
# out, which have already dumped most of the flaps' lift, so the change of lift is a small one.
_SPEED, _DRAG, _LIFT = 0.10, -0.07, -0.25
_PITCH_PER_DEGREE = 0.12  # a wing with less flap flies more nose-up, even at its higher V_REF
# A recorded angle is this near its setting: half the least gap between the settings of most types.
_WITHIN_DEG = 2.5
_WORDS = re.compile(r"^(CONFIG(URATION)?|CONF|FLAPS?|F(?=[\s\d]))\s*|\s*(°|DEG(REES)?)$|\.0+$")


class FlapSetting(BaseModel):
    """One landing flap setting, described by how it differs from the type's reference setting.

    Attributes:
        name: The setting as crews name it, such as "30" or "FULL".
        angle_deg: The flap angle that a recorder shows at this setting.
        speed_factor: A factor on V_REF.
        drag: What it adds to the drag coefficient on the ground.
        lift: What it adds to the lift coefficient on the ground.
        pitch_deg: What it adds to the pitch on the approach, each setting at its own V_REF.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: Annotated[str, Field(pattern=r"^\w[\w ./+-]{0,19}$")]
    angle_deg: Annotated[float, Field(gt=0, le=65)]
    speed_factor: Annotated[float, Field(gt=0.8, lt=1.5)] = 1.0
    drag: Annotated[float, Field(gt=-0.2, lt=0.2)] = 0.0
    lift: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    pitch_deg: Annotated[float, Field(gt=-10, lt=10)] = 0.0


class FlapEffects(NamedTuple):
    """The effects of the flaps in a batch of landings, with shape (n,); see `FlapSetting`."""

    speed_factor: Floats
    drag: Floats
    lift: Floats
    pitch_deg: Floats


def settings_from(
    angles_deg: Mapping[str, float], speed_factors: Mapping[str, float]
) -> tuple[FlapSetting, ...]:
    """Derive a type's settings by the general rule.

    Args:
        angles_deg: The angle of each setting by name. The first is the reference setting.
        speed_factors: The factors on V_REF that are known, by name. They replace the rule's.
    """
    reference = next(iter(angles_deg.values()))
    settings = []
    for name, angle in angles_deg.items():
        retracted = 1 - angle / reference
        settings.append(
            FlapSetting(
                name=name,
                angle_deg=angle,
                speed_factor=speed_factors.get(name, round(1 + _SPEED * retracted, 3)),
                drag=round(_DRAG * retracted, 4) + 0.0,  # adding 0 turns -0.0 into 0.0
                lift=round(_LIFT * retracted, 3) + 0.0,
                pitch_deg=round(_PITCH_PER_DEGREE * (reference - angle), 2),
            )
        )
    return tuple(settings)


def named(settings: Sequence[FlapSetting], name: str) -> FlapSetting | None:
    """Return the setting that a crew calls `name`, such as "conf 3" or "Flaps 30", or None."""
    plain = _WORDS.sub("", name.strip().upper())
    return next((one for one in settings if _WORDS.sub("", one.name.upper()) == plain), None)


def indices_at(settings: Sequence[FlapSetting], angles_deg: Floats) -> Ints:
    """Return the index of the setting nearest to each recorded angle, with the angles' shape.

    An angle that is NaN or near no setting counts as the first setting, which is the reference.
    """
    gaps = np.abs(np.subtract.outer([one.angle_deg for one in settings], angles_deg))
    return np.asarray(gaps.argmin(axis=0) * (gaps.min(axis=0) < _WITHIN_DEG))


def effects_at(settings: Sequence[FlapSetting], angles_deg: Floats) -> FlapEffects:
    """Return the effects of the settings that `indices_at` finds, with the angles' shape."""
    table = np.array([(one.speed_factor, one.drag, one.lift, one.pitch_deg) for one in settings])
    return FlapEffects(*table.T.take(indices_at(settings, angles_deg), axis=1))
