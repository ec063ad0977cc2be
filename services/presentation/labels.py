"""The one label and unit of each quantity, for the terminal, the pages, the report and the docs.

Measurements, model inputs and the columns of results are labelled here. Assumptions and what-if
changes carry their labels themselves, as the pydantic `title` of each field. Whatever
is in metres here is a distance, and `quantity` gives it in the unit that the settings choose.
"""

from dataclasses import dataclass, replace

from pydantic.fields import FieldInfo

from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.changes import Changes
from stopmargin.models.units import FOOT, KNOT, PSI
from stopmargin.services.presentation import units

DEMO_OPERATOR = "simulated airline"  # its pages say that its findings are invented
FEW_LANDINGS = 30  # a figure on fewer is flagged, as by the note that the fit makes


@dataclass(frozen=True)
class Quantity:
    """How people read one quantity.

    Attributes:
        label: What it is called, starting with a capital and without the unit.
        unit: The unit in which people see it; empty for a count, a ratio or a yes or no.
        factor: What to multiply the stored value, which is in SI units, by to get that unit.
        format: The format specification of the converted value, such as ",.0f".
    """

    label: str
    unit: str = ""
    factor: float = 1.0
    format: str = ".1f"

    @property
    def heading(self) -> str:
        """The label with its unit, such as "Headwind, kt"."""
        return f"{self.label}, {self.unit}" if self.unit else self.label

    @property
    def in_sentence(self) -> str:
        """The label as it stands inside a sentence: in lower case, but for names like F-factor."""
        return self.label[0].lower() + self.label[1:] if self.label[1:2].islower() else self.label

    def reading(self, value: float | None) -> str:
        """Return a stored value in this unit and format, without the unit; "-" for None."""
        return "-" if value is None else format(value * self.factor, f"z{self.format}")

    def with_unit(self, value: float | None) -> str:
        """Return a stored value as `reading` does, followed by the unit: "12 kt"."""
        return "-" if value is None else f"{self.reading(value)} {self.unit}".rstrip()


def _knots(label: str, form: str = ".0f") -> Quantity:
    return Quantity(label, "kt", 1 / KNOT, form)


def _sink(label: str) -> Quantity:
    return Quantity(label, "ft/min", 60 / FOOT, ",.0f")


def _feet(label: str, form: str = ",.0f") -> Quantity:
    return Quantity(label, "ft", 1 / FOOT, form)


def _distance(label: str) -> Quantity:
    return Quantity(label, "m", 1.0, ",.0f")


def _percent(label: str, of: str = "", form: str = ".0f") -> Quantity:
    return Quantity(label, f"% of {of}" if of else "%", 100.0, form)


def _at_gate(feet: int) -> dict[str, Quantity]:
    at = f"at {feet:,} ft"
    return {
        f"speed_deviation_{feet}ft_mps": _knots(f"Speed over target {at}"),
        f"sink_{feet}ft_mps": _sink(f"Sink rate {at}"),
        f"bank_{feet}ft_deg": Quantity(f"Bank {at}", "deg", format=".0f"),
        f"glide_slope_{feet}ft_dots": Quantity(f"Glide slope deviation {at}", "dots"),
        f"localiser_{feet}ft_dots": Quantity(f"Localiser deviation {at}", "dots"),
        f"flap_to_go_{feet}ft_deg": Quantity(f"Flap still to extend {at}", "deg", format=".0f"),
        f"gear_down_{feet}ft": Quantity(f"Gear down {at}"),
    }


_MEASUREMENTS = {
    "air_density_kg_m3": Quantity("Air density", "kg/m³", format=".3f"),
    "air_temperature_c": Quantity("Air temperature", "°C", format=".0f"),
    "headwind_mps": _knots("Headwind"),
    "crosswind_mps": _knots("Crosswind from the right"),
    **{
        f"headwind_{feet}ft_mps": _knots(f"Headwind at {feet:,} ft")
        for feet in (1000, 500, 200, 100, 50)
    },
    "mass_kg": Quantity("Mass", "t", 1e-3),
    "mass_estimated": Quantity("Mass is estimated"),
    "mass_sd_kg": Quantity("Standard deviation of the mass", "t", 1e-3),
    "fits_aircraft_type": Quantity("Fits the aircraft type"),
    "speed_deviation_mps": _knots("Speed over target at 50 ft"),
    "speed_over_reference_mps": _knots("Speed over V_REF + 5 kt at 50 ft"),
    **_at_gate(1000),
    **_at_gate(500),
    "touchdown_distance_m": _distance("Touchdown distance"),
    "touchdown_distance_sd_m": _distance("Standard deviation of the touchdown distance"),
    "touchdown_share": _percent("Touchdown point", "the LDA"),
    "touchdown_lateral_m": Quantity("Touchdown right of the centre line", "m"),
    "touchdown_lateral_sd_m": Quantity("Standard deviation of the lateral touchdown point", "m"),
    "touchdown_track_deg": Quantity("Track angle at touchdown", "deg"),
    "lateral_position_bias_m": Quantity("Lateral bias of the recorded position", "m"),
    "acceleration_bias_mps2": Quantity("Longitudinal accelerometer bias", "m/s²", format=".2f"),
    "touchdown_ground_speed_mps": _knots("Ground speed at touchdown"),
    "touchdown_airspeed_mps": _knots("Airspeed at touchdown"),
    "threshold_height_m": _feet("Threshold crossing height"),
    "unchecked_touchdown_distance_m": _distance("Touchdown distance, unchecked"),
    "unchecked_threshold_height_m": _feet("Threshold crossing height, unchecked"),
    "glide_slope_crossing_height_m": _feet("Threshold crossing height on the glide slope"),
    "recorded_load_factor_g": Quantity("Greatest recorded load factor", "g", format=".2f"),
    "flare_height_m": _feet("Flare height"),
    "flare_sink_mps": _sink("Sink rate before the flare"),
    "flare_airspeed_mps": _knots("Airspeed at the flare"),
    "touchdown_sink_mps": _sink("Sink rate at touchdown"),
    "touchdown_load_factor_g": Quantity("Load factor at touchdown", "g", format=".2f"),
    "touchdown_pitch_deg": Quantity("Pitch at touchdown", "deg"),
    "greatest_pitch_deg": Quantity("Greatest pitch", "deg"),
    "touchdown_bank_deg": Quantity("Bank at touchdown", "deg"),
    "touchdown_crab_deg": Quantity("Crab angle at touchdown", "deg"),
    "bounces": Quantity("Bounces", format=".0f"),
    "longest_bounce_s": Quantity("Longest bounce", "s"),
    "flap_deg": Quantity("Flap angle", "deg", format=".0f"),
    "wind_shear_mps": _knots("Wind shear in 100 ft"),
    "shear_ramps": Quantity("Wind shear ramps", format=".0f"),
    "f_factor": Quantity("F-factor", format=".3f"),
    "gust_mps": _knots("Root-mean-square gust", ".1f"),
    "energy_deficit": _percent("Energy deficit", "the limit"),
    "energy_margin_m": _feet("Energy margin"),
    "time_margin_s": Quantity("Time margin", "s"),
    "distance_to_80kt_m": _distance("Distance to 80 kt"),
    "roll_out_s": Quantity("Roll-out time to 30 kt", "s"),
    "deceleration_mps2": Quantity("Mean deceleration to 80 kt", "m/s²"),
    "braking_deceleration_mps2": Quantity("Normal braking deceleration", "m/s²"),
    "spoilers_used": Quantity("Spoilers used"),
    "spoiler_delay_s": Quantity("Spoiler delay", "s"),
    "brakes_used": Quantity("Brakes used"),
    "brake_delay_s": Quantity("Brake delay", "s"),
    "brake_pressure_pa": Quantity("Peak brake pressure", "psi", 1 / PSI, ",.0f"),
    "autobrake_mode": Quantity("Autobrake code", format=".0f"),
    "braking_end_s": Quantity("Time to brake release", "s"),
    "reversers_used": Quantity("Reversers used"),
    "reverser_delay_s": Quantity("Reverser delay", "s"),
    "reverse_n1_percent": Quantity("Reverse N1", "%", format=".0f"),
    "stop_margin_m": _distance("Stop margin"),
    "friction_limited_s": Quantity("Friction-limited time", "s", format=".0f"),
    "friction_limited_from_m": _distance("Start of friction-limited braking"),
    "friction_limited_to_m": _distance("End of friction-limited braking"),
    "friction_measured": Quantity("Friction is measured"),
    "wheel_braking_coefficient": Quantity("Wheel braking coefficient", format=".2f"),
    "wheel_braking_speed_mps": _knots("Ground speed of that coefficient"),
    "landing_grip": _percent("Grip", "the wet planning curve"),
    "normal_braking_seen": Quantity("Normal braking is seen"),
    "required_deceleration_mps2": Quantity("Greatest required deceleration", "m/s²"),
    "crew_pressed": Quantity("Crew was pressed"),
    "reverse_held_share": _percent("Reverse thrust held at 45 kt", "its peak"),
    "braking_reaction_s": Quantity("Time to maximum braking", "s"),
    "max_lateral_m": Quantity("Greatest lateral deviation", "m"),
    "steering_gain": Quantity("Steering gain", "deg of rudder per deg"),
}
# The inputs of the incidents' models that are neither measurements nor assumptions.
_INPUTS = {
    "speed_excess_mps": _knots("Speed over V_REF"),
    "density_ratio": _percent("Relative air density", "standard"),
    "friction_factor": _percent("Runway friction", "planned"),
    "wet_grip": Quantity("Wet grip", format=".2f"),
    "rule_compliance": Quantity("Crew's readiness to keep a rule", "standard deviations"),
    "model_error": _percent("Model error", "the roll", ".1f"),
    "crab_excess_deg": Quantity("Crab angle not due to the wind", "deg"),
    "side_gust": Quantity("Side gust", "standard deviations"),
    "wander_m": Quantity("Unexplained lateral deviation", "m"),
    "mean_shear_mps": _knots("Mean headwind lost in the descent"),
    "downdraft_mps": _sink("Downdraft"),
    "crew_deficit": _percent("Unexplained energy deficit", "the limit"),
    "pitch_rise_deg": Quantity("Pitch rise after touchdown", "deg"),
    "unexplained_drop_m": _feet("Unexplained load, as a drop height", ".2f"),
    "crew_sink_mps": _sink("Unexplained sink rate"),
    "crew_pitch_deg": Quantity("Unexplained pitch", "deg"),
}
# The columns of results, studies, flights and runways, by their JSON keys.
_COLUMNS = {
    "landings": Quantity("Landings", format=",.0f"),
    "probability": Quantity("Probability", format=".1e"),
    "cov": _percent("c.o.v.", form=".1f"),
    "interval": Quantity("Sampling interval", format=".1e"),
    "data_interval": Quantity("Data interval", format=".1e"),
    "credible_interval": Quantity("Credible interval", format=".1e"),
    "end_speed_mps": _knots("Speed at the runway's end"),
    "diverted_share": _percent("Diverted", form=".1f"),
    "affected_share": _percent("Affected", form=".1f"),
    "reliability": Quantity("Separation", "0–1", format=".2f"),
    "shapley": Quantity("Shapley effect", format=".2f"),
    "sobol_total_order": Quantity("Total Sobol index", format=".2f"),
    "spearman": Quantity("Spearman correlation", format=".2f"),
    "take_off_s": Quantity("Take-off at", "s", format=",.0f"),
    "touchdown_s": Quantity("Touchdown at", "s", format=",.1f"),
    "course_deg": Quantity("Course", "deg", format=".0f"),
    "landing_distance_m": _distance("LDA"),
    "displacement_m": _distance("Threshold displacement"),
    "distance_m": _distance("Distance"),
    "elevation_m": _feet("Elevation"),
    "slope": _percent("Slope", form=".2f"),
}
_ASSUMPTION_FORMATS = {
    "pressed_reverse": ".2f",
    "long_landing_float": ".2f",
    "throttle_gain_per_s": ".2f",
    "throttle_sum_gain_per_s2": ".4f",
}
_UNITS = {"s": "s", "m": "m", "deg": "deg", "kg": "kg", "mps": "m/s"}  # by the end of a name
_MARGIN = "margin_one_in_a_million_"


def _titled(name: str, field: FieldInfo) -> Quantity:
    """Split a field's title, which reads "Label, unit" or "Label". Its values are in that unit."""
    title = field.title or name
    label, _, unit = title.rpartition(", ") if ", " in title else (title, "", "")
    return Quantity(label, unit, format=_ASSUMPTION_FORMATS.get(name, ".1f"))


_FIELDS = Assumptions.model_fields | Changes.model_fields
QUANTITIES = {
    **_MEASUREMENTS,
    **_INPUTS,
    **_COLUMNS,
    **{name: _titled(name, field) for name, field in _FIELDS.items()},
}


def quantity(name: str) -> Quantity:
    """Return the label and unit of the quantity with this JSON key.

    The key is that of a measurement, a model input, an assumption, a what-if change or a result's
    column. Any other, such as a plug-in's input, is labelled with its own words, and with the unit
    in which it ends. A distance is in metres or feet, as the settings say.
    """
    if name in QUANTITIES:
        return _in_chosen_unit(QUANTITIES[name])
    if name.startswith(_MARGIN):
        return margin_quantity(name.removeprefix(_MARGIN))
    *words, last = name.split("_")
    unit = _UNITS.get(last, "") if words else ""
    label = " ".join(words if unit else [*words, last])
    return _in_chosen_unit(Quantity(label[:1].upper() + label[1:], unit))


def _in_chosen_unit(shown: Quantity) -> Quantity:
    if shown.unit != "m":
        return shown
    return replace(shown, unit=units.distance_unit(), factor=units.per_metre())


def margin_quantity(margin_unit: str, incident: str | None = None) -> Quantity:
    """Return the 1-in-a-million margin of an `incident` with this `margin_unit`, such as "mps"."""
    label = "1-in-a-million margin"
    if incident == "hard_landing":
        return _sink(label)
    return _in_chosen_unit(Quantity(label, margin_unit.replace("mps", "m/s")))


def reading(name: str, value: float | None) -> str:
    """Return the stored `value` of the quantity `name` as people read it, without the unit."""
    return quantity(name).reading(value)
