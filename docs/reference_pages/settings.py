"""Builds the reference of settings and event thresholds from their pydantic models."""

from collections.abc import Iterator

from pydantic import BaseModel

from reference_pages.json_schema import meaning_of, type_of, without_null
from reference_pages.markdown import literal, number, table
from stopmargin.models.flight.measurements.events import Thresholds
from stopmargin.services.settings import Fleet, Operator, Settings
from stopmargin.services.settings.schedules import MOST_DEFAULT_WORKERS

_DEFAULTS_THAT_VARY_BY_MACHINE = {
    "home": "`~/.local/share/stopmargin`",
    "workers": f"the number of cores, at most {MOST_DEFAULT_WORKERS}",
}
_TABLES = {
    "assumptions": "table of [assumptions](assumptions.md)",
    "events": "table of [thresholds](#event-thresholds)",
}
_SECTIONS = {
    Operator.__name__: "[operator settings](#settings-of-an-operator)",
    Fleet.__name__: "[fleet settings](#settings-of-a-fleet)",
}


def page() -> Iterator[str]:
    """Yield the blocks of settings.md."""
    yield "# Settings reference"
    yield (
        "Each key can stand in the TOML file, or in the environment as `STOPMARGIN_` and the key "
        "in capitals. [Configuration](../configuration.md) explains both, with an example."
    )
    yield "## General settings"
    yield _keys(Settings)
    yield "## Settings of an operator"
    yield "These stand in the table `[operators.NAME]`."
    yield _keys(Operator)
    yield "## Settings of a fleet"
    yield "These stand in the table `[fleets.NAME]` or `[operators.NAME.fleets.NAME]`."
    yield _keys(Fleet)
    yield "## Event thresholds"
    yield (
        "Each is a list of three rising values, at which an [event](../measurements.md#events) "
        "has low, medium and high severity. The defaults are starting values by judgement."
    )
    yield table(
        ["Key", "Low, medium, high", "Meaning"],
        (
            [f"`{key}`", "; ".join(map(number, f.default)), f"**{f.title}.** {f.description}"]
            for key, f in Thresholds.model_fields.items()
        ),
    )


def _keys(model: type[BaseModel]) -> str:
    rows = []
    for key, schema in model.model_json_schema()["properties"].items():
        default = schema.get("default")
        shown = "" if default in (None, [], {}) else literal(default)
        rows.append(
            [
                f"`{key}`",
                _TABLES.get(key) or type_of(without_null(schema), _SECTIONS.__getitem__),
                _DEFAULTS_THAT_VARY_BY_MACHINE.get(key, shown),
                meaning_of(key, schema),
            ]
        )
    return table(["Key", "Values", "Default", "Meaning"], rows)
