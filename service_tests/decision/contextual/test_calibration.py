"""The calibration that /state shows, against the decisions that callers were told."""

import struct

import numpy as np
import pytest

from allotter.decision.learners.contextual.examples import Examples, check, pack_example
from allotter.decision.learners.contextual.packing import pack_context
from allotter.ledger import fits
from service_tests.support.deciding import Tenant


def account(ads):
    return Tenant({"horizon": {"arrivals": 10**5}, "products": {f"ad{n}": {} for n in range(ads)}})


def test_rare_clicks_on_many_ads_are_held_against_what_was_predicted_before_them():
    """Every ad has a rate of 5%, so the ads that were predicted best have no more than that."""
    tenant, chance, told = account(100), np.random.default_rng(0), []
    for _ in range(1500):
        context = pack_context({"hour": int(chance.integers(24))})
        choice = tenant.assign(eligible=chance.choice(100, 3, False).tolist(), context=context)
        tenant.reward(click := float(chance.random() < 0.05))
        told.append((choice.expected_reward, click))
    table = tenant.ledger.fits[fits.CONTEXT].arrays["calibration"]
    ranked = sorted(told[: int(table[:, 2].sum())], key=lambda each: each[0])
    assert len(ranked) > 1200
    eighths = np.array([each.mean(axis=0) for each in np.array_split(np.array(ranked), 8)])
    assert table[:, :2] == pytest.approx(eighths)
    assert table[-1, 1] < 0.1


def test_an_example_of_format_2_has_its_context_and_no_prediction():
    tenant, context = account(1), pack_context({"hour": 3})
    tenant.assign(context=context, scores={0: 4.0})
    tenant.reward(2)
    new = pack_example(tenant.last.record)
    fixed = struct.calcsize("<ddIdIIfd")
    old = new[:fixed] + b"\x01" + context
    for entry, predicted in ((new, 4), (old, np.nan)):
        check([entry])
        read = Examples.unpack(tenant.ledger, 0.0, [entry])
        assert (read.contexts, read.reward, read.is_default) == ([context], [2], [False])
        assert read.predicted == pytest.approx([predicted], nan_ok=True)
