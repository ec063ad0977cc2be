"""Answers to questions about one fitted group, as JSON objects."""

from typing import Any

from stopmargin.models.risk import questions
from stopmargin.models.risk.fitting.group import check_group
from stopmargin.models.risk.results.details import backtest_details
from stopmargin.models.risk.studies import drivers, risky_landings, what_if
from stopmargin.models.risk.studies.subject import Subject


def answer(subject: Subject, question: questions.Question) -> dict[str, Any]:
    """Answer `question` for the group `subject`, as a JSON object.

    `Advise` is not accepted here: it is asked as one what-if for each mitigation. Neither is
    `Compare`, which has two groups and is answered by `differences`.
    """
    match question:
        case questions.WhatIf():
            return what_if.answer(subject, question)
        case questions.Explain():
            return drivers.answer(subject)
        case questions.RiskyLandings():
            return risky_landings.answer(subject, question.beyond)
        case questions.Validate(share=share, seed=seed):
            found = check_group(subject.incident, subject.fleet, subject.end, share, seed)
            return {"output": subject.incident.output} | backtest_details(*found)
    raise ValueError(f"{question.kind} is no question for one group")
