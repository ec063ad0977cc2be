"""The estimator of a refresh alone, without the drivers and the credible interval."""

from types import SimpleNamespace

from stopmargin.models.risk.estimation.planning import estimates_of, sample_units
from stopmargin.models.risk.estimation.work import Options, Outcome, perform, run_pilots
from stopmargin.models.risk.incident import Scenario
from stopmargin.models.uq.distributions.independent import Independent
from stopmargin.models.uq.rare_events import subset


def sampled(model, key="key", **options):
    """Return the probability of `model`, with its c.o.v., interval and number of evaluations."""
    options = Options(**options)
    outcomes = [Outcome(run_pilots(model, key, options, None))]
    while units := sample_units(model, terms := estimates_of(model, outcomes), options):
        outcomes += [perform(unit, model, key, options) for unit in units]
    total = sum(t.weight * t.pooled.probability for t in terms)
    cov = sum(t.weight**2 * t.pooled.variance for t in terms) ** 0.5 / total if total else 0.0
    low, high = subset.interval(total, cov)
    return SimpleNamespace(
        probability=total,
        cov=cov,
        interval=(low, high + sum(t.weight * t.pooled.bound for t in terms)),
        evaluations=sum(t.spent for t in terms),
    )


def as_a_refresh(g, inputs, **options):
    """Estimate P(g <= 0) for the independent `inputs` with the estimator of a refresh."""
    inputs = Independent(inputs)
    model = SimpleNamespace(
        incident="overrun",
        inputs=inputs,
        scenarios=SimpleNamespace(terms=[Scenario({}, 1.0)]),
        limit_state=lambda _: lambda z: g(inputs.from_scores(z)),
    )
    return sampled(model, **options)
