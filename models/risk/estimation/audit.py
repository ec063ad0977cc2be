"""Checks a group's importance sampling against a rough estimate by Markov chains."""

import math
from collections.abc import Sequence

from stopmargin.models.risk.estimation.scenario_estimates import ScenarioEstimate
from stopmargin.models.risk.estimation.work import Outcome
from stopmargin.models.risk.notes import Note, NoteKind
from stopmargin.models.uq.rare_events import subset

_SCENARIOS, _LEAST_SHARE = 3, 0.05  # the largest few are audited, which carry most of the risk
# The two estimates disagree if they are so many standard errors apart, and by this factor. Two
# right ones are that far apart in about one audit of a thousand.
_ERRORS, _FACTOR = 3.3, 1.25


def audited(terms: Sequence[ScenarioEstimate]) -> list[int]:
    """Return the indices of the scenarios to audit, among a group's finished `terms`."""
    parts = [term.weight * term.pooled.probability for term in terms]
    least = _LEAST_SHARE * sum(parts)
    chosen = (
        i
        for i, term in enumerate(terms)
        if term.by_importance and term.is_part_of_a_figure and parts[i] > least
    )
    return sorted(chosen, key=lambda i: -parts[i])[:_SCENARIOS]


def audit_notes(terms: Sequence[ScenarioEstimate], outcomes: Sequence[Outcome]) -> list[Note]:
    """Return a note if the audit among a group's `outcomes` contradicts its `terms`, else none."""
    blocks: dict[int, list[subset.Block]] = {}
    for outcome in outcomes:
        for i, block in outcome.audits:
            blocks.setdefault(i, []).append(block)
    if not blocks:
        return []
    own = chains = own_variance = chains_variance = 0.0
    for i, found in blocks.items():
        weight, first, second = terms[i].weight, terms[i].pooled, subset.pool(found)
        own, chains = own + weight * first.probability, chains + weight * second.probability
        own_variance += weight**2 * first.variance
        chains_variance += weight**2 * second.variance
    if chains:
        error = math.sqrt(own_variance / own**2 + chains_variance / chains**2)
        if abs(math.log(chains / own)) < max(_ERRORS * error, math.log(_FACTOR)):
            return []
    text = (
        f"an audit by subset simulation found {chains:.1e} for its largest scenarios, against "
        f"{own:.1e} by importance sampling; check it with `stopmargin refresh --method subset`"
    )
    return [Note(NoteKind.METHODS_DISAGREE, text)]
