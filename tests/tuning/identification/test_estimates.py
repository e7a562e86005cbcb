import math

import pytest

from loopwright.tuning.errors import InputError
from loopwright.tuning.identification import Doubt, identify
from loopwright.tuning.models import Foptd, Sopdt

from .synthetic import assert_finds, step_test

PLANT = Foptd(-1.5, 30, 12)


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 0.002), (0.005, 0.06)])
def test_two_points_are_exact_for_a_first_order_plant(noise, tolerance):
    found = identify(step_test(PLANT, noise=noise), method="two-point")
    assert_finds(PLANT, found, tolerance)
    assert found.fit.rmse >= found.candidates[1].fit.rmse


def test_the_28_and_40_percent_points_follow_broidas_formula():
    t28, t40 = (12 - 30 * math.log(1 - share) for share in (0.28, 0.40))
    model = identify(step_test(PLANT, noise=0), method="two-point-40").model
    assert (model.tau, model.theta) == pytest.approx((5.5 * (t40 - t28), 2.8 * t28 - 1.8 * t40), rel=0.003)


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 0.01), (0.005, 0.06)])
def test_the_first_overshoot_gives_a_second_order_plant(noise, tolerance):
    plant = Sopdt(2, 12, 0.3, 15)
    found = identify(step_test(plant, noise=noise), method="overshoot")
    assert_finds(plant, found, tolerance)


def test_the_overshoot_method_needs_an_overshoot():
    with pytest.raises(InputError, match="no clear overshoot"):
        identify(step_test(PLANT), method="overshoot")


def test_an_estimate_from_an_unsettled_step_is_not_trusted():
    part = step_test(PLANT, noise=0).window(0, 40 + 12 + 55)
    assert identify(part).trusted
    assert identify(part, method="two-point").doubt is Doubt.TOO_EARLY


def test_an_estimate_that_is_not_trusted_has_no_rivals():
    part = step_test(PLANT, noise=0.005).window(0, 40 + 12 + 55)
    assert identify(part).rivals
    assert identify(part, method="two-point").rivals == ()
