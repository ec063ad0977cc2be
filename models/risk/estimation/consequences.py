"""Describes a scenario's incidents from a weighted sample of them."""

from collections.abc import Iterable
from dataclasses import dataclass

from stopmargin.models.risk.estimation.survey import Failures
from stopmargin.models.risk.fitting.group import GroupModel, columns_at
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.uq.distributions.distribution import Distribution


@dataclass(frozen=True)
class Consequences:
    """What a set of incidents is like.

    Attributes:
        speed: The distribution of the incident's `severity_speed`, in m/s.
        shares: The share of the incidents that has each other consequence.
    """

    speed: Distribution
    shares: dict[str, float]

    @classmethod
    def mix(cls, parts: Iterable[tuple[float, "Consequences"]]) -> "Consequences | None":
        """Return the mixture of `parts`, each with its risk, or None if they have none.

        It keeps the consequences that all of them have.
        """
        risky = [(risk, part) for risk, part in parts if risk > 0]
        if not (total := sum(risk for risk, _ in risky)):
            return None
        names = [name for name in risky[0][1].shares if all(name in p.shares for _, p in risky)]
        return cls(
            Distribution.mix([(risk / total, part.speed) for risk, part in risky]),
            {name: sum(risk * part.shares[name] for risk, part in risky) / total for name in names},
        )


def consequences_of(model: GroupModel, failures: Failures) -> tuple[tuple[int, Consequences], ...]:
    """Return the index and the consequences of each scenario of `model` among the `failures`.

    The result is empty if the incident describes none.
    """
    incident, found = incident_named(model.incident), []
    if not incident.severity_speed:
        return ()
    for i, (z, parts) in failures.items():
        x, labels = columns_at(model.inputs, z), model.scenarios.terms[i].labels
        each = dict(incident.consequences(model.setting, model.learned, labels, x))
        speed = Distribution.of(each.pop(incident.severity_speed), masses := parts / parts.sum())
        found.append((i, Consequences(speed, {n: float(masses @ v) for n, v in each.items()})))
    return tuple(found)
