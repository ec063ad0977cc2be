"""The random inputs of a roll-out: their priors, and their values in recorded landings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stopmargin.models.flight import atmosphere
from stopmargin.models.flight.runways.runway_end import RunwayEnd
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.physics.ground.friction import DRY
from stopmargin.models.risk.assumptions import Assumed, Assumptions
from stopmargin.models.risk.changes import Changes
from stopmargin.models.risk.incident import Columns, Sample, Setting
from stopmargin.models.risk.wet_grip import WetGrip, prior_grip
from stopmargin.models.serialisation import Bools, Floats
from stopmargin.models.units import KNOT, SEA_LEVEL_DENSITY
from stopmargin.models.uq.distributions.marginals import Marginal
from stopmargin.models.uq.distributions.pooling import Evidence, Prior

MEASUREMENTS = (
    "touchdown_distance_m",
    "touchdown_ground_speed_mps",
    "touchdown_airspeed_mps",
    "headwind_mps",
    "air_density_kg_m3",
    "mass_kg",
    "mass_estimated",
    "fits_aircraft_type",
    "roll_out_s",
    "spoilers_used",
    "spoiler_delay_s",
    "brakes_used",
    "brake_delay_s",
    "braking_deceleration_mps2",
    "reversers_used",
    "reverser_delay_s",
    "reverse_n1_percent",
    "distance_to_80kt_m",
    "flap_deg",
    "autobrake_mode",
    "threshold_height_m",
    "reported_code",
    "air_temperature_c",
    "friction_limited_s",
    "friction_measured",
    "normal_braking_seen",
    "required_deceleration_mps2",
    "crew_pressed",
    "reverse_held_share",
    "braking_reaction_s",
)
CATEGORIES = {"flap_deg": 2.0, "autobrake_mode": 0.25}  # each with the noise of its readings
USUAL_FLAPS = "usual_flap_deg"  # the fact that holds the fleet's median flap angle, if recorded
MASS_LIMIT_SHARE = 0.95  # of the maximum landing mass: the standard mitigation, by judgement
_AIR_TIME_S = 6.7  # from the threshold at V_REF, which gives a narrow-body its published 450 m
_USUAL_HEADWIND_MPS = 2.5  # the centre of the headwind's prior, by judgement
_FLEET_WEIGHT = 10  # in a runway's share, the fleet counts as this many landings, by judgement
# How the logarithm of an input (or, for N1, the input) grows with that of the runway's length,
# before any landing is seen. Crews touch down earlier and brake sooner and harder on a short
# runway, but make no use of more than the longest length. These are by judgement.
LENGTH_EFFECTS = {
    "touchdown_distance_m": 0.3,
    "brake_delay_s": 0.8,
    "braking_deceleration_mps2": -0.6,
    "reverse_n1_percent": -20.0,
}
_USUAL_LENGTH_M, _LONGEST_USED_M = 2750.0, 3200.0
# What the assumed scatter of wet grip counts as against measured landings, and the degrees of
# freedom that it is known to, by judgement.
_ASSUMED_SCATTER_LANDINGS, _ASSUMED_SCATTER_DOF = 5, 12


def log_length(runway: RunwayEnd) -> float:
    """Return the logarithm of the length that crews make use of, over that of a usual runway."""
    return math.log(min(runway.landing_distance_m, _LONGEST_USED_M) / _USUAL_LENGTH_M)


def moved(values: Floats, prior: Prior, change: Floats | float) -> Floats:
    """Return `values` plus `change`, which acts on their logarithm if their `prior` does."""
    return values * np.exp(change) if prior.logarithmic else values + change


def priors(setting: Setting) -> dict[str, Prior]:
    """Return the prior of each input in `setting`. They are by judgement."""
    aircraft, length = setting.aircraft, setting.runway.landing_distance_m
    empty, heaviest = aircraft.empty_mass_kg, aircraft.max_landing_mass_kg
    payload = heaviest - empty
    flown = _AIR_TIME_S * aircraft.speed_per_root_mass * math.sqrt(aircraft.typical_mass_kg)
    # Published touchdowns scatter by 27 % on a long runway, and by 19 % at London City.
    scatter = 0.26 * math.exp(0.45 * log_length(setting.runway))
    found = {
        "touchdown_distance_m": Prior(flown, scatter, 0.15, 0.2, 0, length, "upper", True),
        "speed_excess_mps": Prior(0, 2.5, 1.0, 3.0, -20, 20, "upper"),
        "headwind_mps": Prior(_USUAL_HEADWIND_MPS, 3.0, 1.5, 1.0, -10, 25, "lower"),
        "density_ratio": Prior(1.0, 0.035, 0.02, 0.02, 0.8, 1.25, "lower"),
        "mass_kg": Prior(
            aircraft.typical_mass_kg, 0.15 * payload, 0.06 * payload, 0.12 * payload,
            empty, 1.05 * heaviest, "upper",
        ),
        "spoiler_delay_s": Prior(1.5, 0.35, 0.1, 0.6, 0, 20, "upper", logarithmic=True),
        "brake_delay_s": Prior(4.0, 0.55, 0.4, 0.5, 0, 120, "upper", logarithmic=True),
        "braking_deceleration_mps2": Prior(1.8, 0.22, 0.2, 0.2, 0, 6, "lower", logarithmic=True),
    }  # fmt: skip
    if aircraft.reversers:
        found["reverser_delay_s"] = Prior(3.0, 0.35, 0.15, 0.3, 0, 30, "upper", logarithmic=True)
        idle, full = 100 * aircraft.idle_n1, 100 * aircraft.full_reverse_n1
        # A turboprop's crew seldom needs more than ground idle.
        usual = idle + (full - idle) * (0.15 if aircraft.propulsion == "turboprop" else 0.5)
        found["reverse_n1_percent"] = Prior(usual, 15, 12, 12, idle - 8, full + 8, "lower")
    for name in LENGTH_EFFECTS.keys() & found.keys():
        change = LENGTH_EFFECTS[name] * log_length(setting.runway)
        centre = moved(np.array(found[name].centre), found[name], change)
        found[name] = replace(found[name], centre=float(centre.clip(found[name].low)))
    return found


def grip_of(setting: Setting) -> WetGrip:
    """Return the wet grip of the runway in `setting`, which is its prior if none was learned."""
    return setting.wet_grip or prior_grip(setting.runway)


def wet_grip_input(setting: Setting) -> tuple[Marginal, Evidence]:
    """Return the distribution of one wet landing's grip, and the data behind it.

    It is as wide as the scatter between landings and the doubt about their median together.
    """
    grip, assumed_scatter = grip_of(setting), setting.assumptions.friction_scatter.value
    seen = grip.measured / (grip.measured + _ASSUMED_SCATTER_LANDINGS)
    sd = math.hypot(assumed_scatter + seen * (grip.scatter - assumed_scatter), grip.log_sd)
    own = max(1 - (grip.log_sd / prior_grip(setting.runway).log_sd) ** 2, 0.0)
    evidence = Evidence(
        grip.measured, 0, own, 0.0, 1 - own, grip.log_sd / sd, _ASSUMED_SCATTER_DOF + grip.measured,
        (seen, 0.0, 1 - seen), "lower", grip.measured,
    )  # fmt: skip
    return Marginal("lognormal", (sd, grip.median), 0.0, 5.0), evidence


def was_wet(m: Columns) -> Bools:
    """Return which of the landings `m` were reported not dry or, unreported, ran out of grip."""
    return np.where(
        np.isnan(m["reported_code"]), m["friction_measured"] == 1, m["reported_code"] < DRY
    )


def crew_variability(range_: Assumed) -> Marginal:
    """Return a log-normal marginal for a quantity that varies between crews.

    The ends of `range_` are its limits, and lie four standard deviations of the logarithm apart.
    """
    if range_.low == range_.high:
        return Marginal.constant(range_.value)
    sigma = math.log(range_.high / range_.low) / 4
    return Marginal("lognormal", (sigma, range_.value), range_.low, range_.high)


def medians(marginals: Mapping[str, Marginal]) -> dict[str, Floats]:
    """Return the median of each of `marginals`, as an array of shape (1,)."""
    return {name: marginal.from_score(np.zeros(1)) for name, marginal in marginals.items()}


def filled(x: Columns, priors: Mapping[str, Prior]) -> dict[str, Floats]:
    """Return the inputs of `x` that have `priors`, clipped to their limits and without gaps.

    A missing value becomes the median of the known ones, or the prior's centre if none is known.
    """
    found = {}
    for name, prior in priors.items():
        known = x[name][np.isfinite(x[name])]
        usual = float(np.median(known)) if known.size else prior.centre
        least = max(prior.low, prior.centre / 100) if prior.logarithmic else prior.low
        found[name] = np.nan_to_num(x[name], nan=usual).clip(least, prior.high)
    return found


def limits(changes: Changes) -> dict[str, tuple[float, float]]:
    """Return the range of headwind, in m/s, and of mass, in kg, where `changes` limits them."""
    found = {}
    if changes.tailwind_limit_kt is not None:
        found["headwind_mps"] = (-changes.tailwind_limit_kt * KNOT, math.inf)
    if changes.mass_limit_kg:
        found["mass_kg"] = (-math.inf, changes.mass_limit_kg)
    return found


def assumed(assumptions: Assumptions) -> dict[str, Marginal]:
    """Return the marginals of the friction factor and the crew's conduct, from `assumptions`."""
    scatter = assumptions.friction_scatter.value
    friction = (
        Marginal("lognormal", (scatter, 1.0), 0.0, 3.0) if scatter else Marginal.constant(1.0)
    )
    marginals = {"friction_factor": friction, "rule_compliance": Marginal("normal", (0, 1), -9, 9)}
    if assumptions.crew == "reacting":
        marginals["alarm_deceleration_mps2"] = crew_variability(assumptions.alarm_deceleration_mps2)
        marginals["reaction_time_s"] = crew_variability(assumptions.reaction_time_s)
        added = assumptions.pressed_reverse.value
        # Crews differ most where the fleet is undecided between its usual and full reverse.
        sd = 0.8 * added * (1 - added) + 0.02
        marginals["pressed_reverse"] = Marginal("normal", (added, sd), 0.0, 1.0)
    return marginals


def standard_density(elevation_m: float | None) -> float:
    """Return the standard air density in kg/m³ at `elevation_m`; None means sea level."""
    return atmosphere.density(elevation_m or 0.0)


def recorded_mass(sample: Sample) -> Floats:
    """Return the mass in kg of each landing of `sample`, with NaN where it is only estimated.

    An estimate comes from the speed, and is too smooth to represent the spread of masses.
    """
    m = sample.measurements
    return np.where(m["mass_estimated"] == 1, np.nan, m["mass_kg"])


def observe(sample: Sample, aircraft: Aircraft) -> Columns:
    """Return the measurements of `sample` together with the inputs derived from them.

    Density is relative to the airport's standard density, and speed to the V_REF of `aircraft` at
    the recorded flap setting, so that runways can be compared. The speed comes from ground speed
    and wind, so that the model starts at the recorded ground speed whatever the error of the
    airspeed or of the type's V_REF.
    """
    m = {**sample.measurements, "mass_kg": recorded_mass(sample)}
    standard = standard_density(sample.runway.elevation_m)
    density = np.nan_to_num(m["air_density_kg_m3"], nan=standard)
    to_calibrated = np.sqrt(density / SEA_LEVEL_DENSITY)
    airspeed = (m["touchdown_ground_speed_mps"] + m["headwind_mps"]) * to_calibrated
    airspeed = np.where(np.isnan(airspeed), m["touchdown_airspeed_mps"], airspeed)
    headwind = airspeed / to_calibrated - m["touchdown_ground_speed_mps"]
    # With neither airspeed nor wind, all the scatter of the ground speed is put down to the crew.
    airspeed = np.where(
        np.isnan(airspeed),
        (m["touchdown_ground_speed_mps"] + _USUAL_HEADWIND_MPS) * to_calibrated,
        airspeed,
    )
    mass = np.nan_to_num(m["mass_kg"], nan=aircraft.typical_mass_kg)
    reference = aircraft.speed_per_root_mass * aircraft.flap_effects(m["flap_deg"]).speed_factor
    return {
        **m,
        "speed_excess_mps": airspeed - reference * np.sqrt(mass),
        # Where friction limited the braking, the deceleration shows the runway and not the crew.
        "braking_deceleration_mps2": np.where(
            m["normal_braking_seen"] == 0, np.nan, m["braking_deceleration_mps2"]
        ),
        "headwind_mps": headwind,
        "density_ratio": m["air_density_kg_m3"] / standard,
        # A crew that never braked waited at least this long; leaving it out would flatter them.
        "brake_delay_s": np.where(m["brakes_used"] == 0, m["roll_out_s"], m["brake_delay_s"]),
    }


def recorded(samples: Sequence[Sample], name: str) -> Floats:
    """Return all known values of the measurement `name` in `samples`, as one array."""
    return np.concatenate([[], *(sample.known(name) for sample in samples)])


def usual_flaps(fleet: Sequence[Sample]) -> dict[str, float]:
    """Return the fact `USUAL_FLAPS` for the landings of `fleet`, or none if they show no angle."""
    angles = recorded([sample for sample in fleet if "flap_deg" in sample.measurements], "flap_deg")
    return {USUAL_FLAPS: float(np.sort(angles)[angles.size // 2])} if angles.size else {}


def unused_share(own: Sample, fleet: Sequence[Sample], name: str) -> float:
    """Return the share of landings in which a system is not used, or 0 if that is never known.

    `name` is the measurement that is 0 for such a landing. The share on the runway (`own`) is
    shrunk toward that of `fleet`.
    """
    here, everywhere = recorded([own], name), recorded(fleet, name)
    if not everywhere.size:
        return 0.0
    return float(
        ((here == 0).sum() + _FLEET_WEIGHT * (everywhere == 0).mean()) / (here.size + _FLEET_WEIGHT)
    )
