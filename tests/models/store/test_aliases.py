"""Aliases stand for ids one to one, and say nothing of their order."""

import numpy as np
from scipy import stats

from stopmargin.models.store.queries import aliases
from stopmargin.models.store.tables import files, flights, landings

IDS = [*range(1, 5001), 10**9, 10**11 - 1]


def test_aliases_are_a_permutation_without_order_that_differs_between_tables(db):
    aliases.de_identify(db)
    of = aliases.shown_ids(db, landings.c.id, IDS)
    shown = [of[number] for number in IDS]
    assert {len(str(alias)) for alias in shown} == {12}
    assert aliases.stored_ids(db, landings.c.id, shown) == dict(zip(shown, IDS, strict=True))
    # The keys are random, so the limits are six standard deviations.
    assert abs(stats.spearmanr(IDS, shown).statistic) < 6 / len(IDS) ** 0.5
    assert abs(stats.spearmanr(shown[1:], shown[:-1]).statistic) < 6 / len(IDS) ** 0.5
    assert np.unique(np.diff(shown)).size > len(IDS) - 5
    assert aliases.shown_ids(db, flights.c.landing_id, IDS) == of
    assert len(set(aliases.shown_ids(db, files.c.id, IDS).values()) & set(shown)) < 3


def test_only_an_identified_reader_may_give_a_stored_id_and_both_may_give_an_alias(engine, db):
    with aliases.de_identify(engine.connect()) as viewer:
        alias = aliases.shown_ids(viewer, landings.c.id, [7])[7]
        assert aliases.stored_ids(viewer, landings.c.id, [7, alias, 2**63 - 1]) == {alias: 7}
    assert aliases.stored_ids(db, landings.c.id, [7, alias]) == {7: 7, alias: 7}
    with engine.connect() as pooled:
        assert not aliases.is_de_identified(pooled)
