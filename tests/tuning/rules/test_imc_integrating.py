from dataclasses import replace

import pytest

from loopwright.tuning.analysis import analyse
from loopwright.tuning.design import design
from loopwright.tuning.models import DoubleIntegrating, Foptd, Integrating, Sopdt
from tests.tuning.figures import all_printed, gains, printed, searched

EXAMPLES = [
    (Integrating(1, 0.2, tau=1), {"lambda": 0.433}),
    (DoubleIntegrating(1, 0.8), {"lambda": 1.25, "gamma": 0.4}),
    (Integrating(0.547, 0.1, tau=1.06, lead=-0.418), {"lambda": 0.7909}),
    (Integrating(0.005, 5, tau=20, lead=300), {"lambda": 7.47, "zeta": 2, "gamma": 0.6}),
    (Integrating(0.0506, 6), {"lambda": 3.437}),
]


def tuned(model, options=None, **keywords):
    return design(model, "imc-integrating", options, **keywords)


@pytest.mark.parametrize(
    ("example", "terms", "betas", "figures"),
    [
        (0, "3.997 1.893 0.499", "1.9273 1.0119", (1.65, 1.35, 0.474)),
        (1, "0.351 5.880 2.343", "5.7983 13.3587", (2.87, 3.51, 16.8)),
        (2, "2.437 3.638 0.735", "3.6543 2.7528", (1.91, 2.57, 1.54)),
        (3, "33.87 62.11 14.84", "61.0924 860.997", (1.92, 27.1, 14.4)),
        (4, "4.282 14.91 2.341", "12.186", (3.82, 12.65, 3.75)),
    ],
)
def test_the_printed_tables_at_phi_100(example, terms, betas, figures):
    model, options = EXAMPLES[example]
    result = tuned(model, options | {"phi": 100})
    assert gains(result.controller) == all_printed(terms)
    assert [value for key, value in result.parameters.items() if "beta" in key] == all_printed(betas)
    ideal = analyse(model, replace(result.controller, Tf=0.0))
    assert (ideal.Ms, ideal.IAE_setpoint, ideal.IAE_load) == searched(figures)


@pytest.mark.parametrize(
    ("example", "terms"),
    [
        (0, "3.9987 1.8982 0.5004"),
        (1, "0.3463 5.8861 2.4020"),
        (2, "2.4428 3.6670 0.7382"),
        (3, "34.525 65.834 15.229"),
        (4, "4.3467 15.629 2.3859"),
    ],
)
def test_the_default_is_the_exact_limit_which_a_large_phi_approaches(example, terms):
    model, options = EXAMPLES[example]
    assert gains(tuned(model, options).controller) == all_printed(terms)
    assert gains(tuned(model, options | {"phi": 1e10}).controller) == all_printed(terms)


@pytest.mark.parametrize(("example", "expected"), [(0, 0.478), (1, 3.64), (2, 0.957), (3, 11.1), (4, 9.92)])
def test_lambda_is_the_smallest_that_gives_the_sensitivity(example, expected):
    result = tuned(EXAMPLES[example][0])
    assert result.parameters["lambda"] == searched(expected)
    assert result.analysis.Ms == printed("1.800")


@pytest.mark.parametrize(("Ms", "ratio"), [(1.6, 2.225), (1.8, 1.602), (2.0, 1.269)])
def test_sensitivity_of_a_plain_integrator_with_an_unfiltered_derivative(Ms, ratio):
    model = Integrating(0.2, 3)
    pid = tuned(model, {"lambda": 3 * ratio}).controller
    assert analyse(model, replace(pid, Tf=0.0)).Ms == printed(f"{Ms:.2f}")


def test_a_lag_dominant_first_order_plant():
    result = tuned(Foptd(1, 10, 1))
    assert [result.parameters["lambda"], *gains(result.controller)] == all_printed("1.407 7.33 3.63 0.283")
    assert result.analysis.IAE_load == printed("0.495")
    assert design(Foptd(1, 10, 1), "direct-synthesis").analysis.IAE_load == printed("1.944")


def test_a_repeated_pole_is_no_special_case():
    repeated, apart = (tuned(Sopdt(1, 10, zeta, 1), {"lambda": 2}).controller for zeta in (1, 1.00001))
    assert gains(repeated) == pytest.approx(gains(apart), rel=1e-4)


def test_a_small_lag_is_folded_into_the_dead_time():
    """As given, Td would be −0.26."""
    for options in ({"lambda": 2}, {}):
        folded = tuned(Integrating(1, 1, tau=0.3), options)
        assert folded.reduced == Integrating(1, 1.3)
        assert folded.controller.Td > 0
    assert (
        tuned(Integrating(1, 1, tau=0.3), {"lambda": 2}).controller
        == tuned(folded.reduced, {"lambda": 2}).controller
    )


def test_a_positive_lead_is_cancelled_by_the_lag():
    assert tuned(*EXAMPLES[3]).controller.lag == 300


def test_a_derivative_that_does_harm_is_dropped_and_said_to_be():
    result = tuned(Integrating(1, 0.1, tau=0, lead=-2), {"Ms": 1.3})
    assert (result.controller.Td, result.analysis.Ms) == (0, printed("1.30"))
    assert "its PI" in result.warnings[0]


@pytest.mark.parametrize("model", [Foptd(1, 1, 5), Sopdt(1, 5, 0.7, 1)])
def test_a_model_outside_its_range_is_warned_of(model):
    assert any("is meant for" in warning for warning in tuned(model).warnings)
