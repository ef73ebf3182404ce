from fractions import Fraction as F

import pytest

from spatialkit.theory import check_rates


def remark(order, p, eta, **constants):
    """The rates that Remark 3.1 proposes."""
    own = F(1, 2 * order + 1)
    return check_rates(own, [2 * own - eta] * (p - 1), kernel_order=order, **constants)


@pytest.mark.parametrize("eta", [F(1, 100), F(1, 10), F(19, 100)])
def test_the_papers_example_with_two_terms(eta):
    check = remark(2, 2, eta)
    assert check
    assert check.other_rate_range == (0.2, 0.4)
    exponents = check.conditions["exponent"]
    assert exponents["blocks decouple"] == pytest.approx(F(19, 55) + F(12, 11) * eta)
    assert exponents["windows fill"] == pytest.approx(F(5, 3) * eta)


@pytest.mark.parametrize(
    ("own", "others", "options", "failed"),
    [
        (0.2, 0.4, {}, ("windows fill",)),
        (0.2, 0.2, {}, ("others are smaller",)),
        (0.19, 0.3, {}, ("bias is bounded",)),
        (0.25, 0.3, {}, ("own window fills",)),
        (0.0, (), {}, ("bandwidths shrink", "bias is bounded")),
        (0.2, 0.3, {"mixing": 30}, ("mixing is fast",)),
        (0.2, 0.3, {"moment": 10 / 3}, ("enough moments",)),
        (0.2, 0.3, {"r": 6, "mixing": 200}, ("blocks decouple",)),
        (1 / 9, (), {"kernel_order": 4}, ()),
    ],
)
def test_each_condition_fails_at_its_own_border(own, others, options, failed):
    check = check_rates(own, others, **options)
    assert check.failed == failed
    assert all(name in repr(check).splitlines()[0] for name in failed)


@pytest.mark.parametrize("order", [6, 8])
def test_the_papers_example_with_six_terms(order):
    power = 2 * order + 1
    lowest = F(52 - 6 * order, 25 * power)
    assert remark(order, 6, lowest).failed == ("windows fill",)
    eta = (lowest + F(1, power)) / 2
    check = remark(order, 6, eta)
    assert check
    exponents = check.conditions["exponent"]
    assert exponents["windows fill"] == pytest.approx(F(6 * order - 52, 3 * power) + F(25, 3) * eta)
    assert exponents["blocks decouple"] == pytest.approx(F(2 * order - 11, power) + F(60, 11) * eta)


@pytest.mark.parametrize("p", range(2, 10))
@pytest.mark.parametrize("order", [2, 4, 6])
def test_the_referees_bound_on_the_order_is_right(order, p):
    possible = remark(order, p, 0).other_rate_range is not None
    assert possible == (order > F((p - 1) * 3 + 2 * p, 6))


def test_the_referees_bound_on_eta_lacks_a_factor():
    printed = (11 * F(5, 3) - 13) / (5 * F(5, 3))  # p = 6, r = 3, I = 6
    assert printed > F(1, 13)  # as printed, it leaves no room for the paper's own example
    assert printed / 13 == F(52 - 36, 25 * 13)
    assert remark(6, 6, printed / 13 + F(1, 10**6))
    assert not remark(6, 6, printed / 13)


def test_four_terms_need_more_moments_than_the_papers_example_has():
    assert remark(2, 4, F(19, 100)).other_rate_range is None
    assert remark(2, 4, F(1999, 10000), r=9, moment=40, mixing=30)
    assert not remark(2, 4, F(1999, 10000), r=8, moment=40, mixing=30)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"r": 2}, "at least 3"), ({"kernel_order": 3}, "even"), ({"moment": 2}, "exceed 2")],
)
def test_constants_outside_the_theory_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        check_rates(0.2, 0.3, **options)
