import pytest

from support.network import SHARES, models
from support.sampling import sampled


@pytest.mark.slow
def test_the_reference_network_is_where_the_accident_record_puts_it():
    """The benchmark of this name has both types, the fit, and what the overruns are like."""
    risks = [sampled(model, target_cov=0.2).probability for _, _, model in models(["A320"])]
    whole = sum(share * risk for share, risk in zip(SHARES.values(), risks, strict=True))
    assert 1e-7 < whole < 1e-6
    assert 2e-5 > risks[0] > risks[1] > risks[2] > risks[3] > risks[4] > 1e-9
