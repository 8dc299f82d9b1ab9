import numpy as np

from allotter.decision.learners.contextual.packing import Contexts, numbers_of, pack_context


def codes(context):
    return Contexts.unpack([pack_context(context)]).codes


def test_a_field_takes_eight_bytes_however_long_it_is():
    assert len(pack_context({"n" * 100: "v" * 1000, "orders": 3, "member": True})) == 24


def test_a_null_is_a_missing_field_and_not_a_zero():
    assert pack_context({"region": None}) == pack_context(None) == b""
    assert pack_context({"region": 0}) != b""


def test_codes_sort_as_their_numbers_do():
    numbers = [-(10**400), -1e30, -2.5, -1e-20, 0, 1e-20, True, 7, 1e30, 1e300]
    found = np.concatenate([codes({"x": number}) for number in numbers])
    assert (found[1:] > found[:-1]).all()
    assert np.allclose(numbers_of(found)[1:-1], numbers[1:-1], rtol=1e-6, atol=0)


def test_a_field_that_changes_kind_becomes_another_field():
    assert codes({"zip": 7})[0] >> 32 != codes({"zip": "7"})[0] >> 32
