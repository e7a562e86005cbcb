import pytest

from loopwright.tuning.design import design
from loopwright.tuning.errors import RefusalError
from loopwright.tuning.models import DoubleIntegrating, Foptd, Integrating, Sopdt, TransferFunction, Unstable


def keeps_its_bounds(analysis, Ms=1.6):
    return analysis.Ms <= Ms and analysis.Mt <= Ms and analysis.overshoot <= 5


@pytest.mark.parametrize(
    ("model", "IAE"),
    [(Foptd(1, 10, 1), 0.521), (Foptd(1, 1, 1), 1.459), (TransferFunction((1,), (1, 4, 6, 4, 1)), 1.844)],
)
def test_known_optima(model, IAE):
    result = design(model, "optimal")
    assert result.analysis.IAE_load == pytest.approx(IAE, rel=0.01)
    assert keeps_its_bounds(result.analysis)
    assert result.controller.c == 0


@pytest.mark.parametrize(
    "model",
    [
        Sopdt(-2, 1, 0.1, 1),
        Foptd(1, 0.01, 5),
        Integrating(1, 1, tau=2, lead=-2),
        DoubleIntegrating(1, 1),
        Unstable(1, 20, 1),
        TransferFunction((3,), (1,), 2),
    ],
)
def test_any_model_is_tuned_up_to_a_bound(model):
    result = design(model, "optimal", period=0.1)
    assert keeps_its_bounds(result.analysis)
    assert max(result.analysis.Ms, result.analysis.Mt) > 1.55


def test_a_tighter_bound_costs_more():
    tight = design(Foptd(1, 10, 1), "optimal", {"Ms": 1.3}).analysis
    assert keeps_its_bounds(tight, 1.3)
    assert tight.IAE_load > 1.5 * 0.521


@pytest.mark.parametrize("model", [Foptd(1, 100, 1), Integrating(0.01, 1)])
def test_a_noise_bound_is_used_up_but_not_broken(model):
    analysis = design(model, "optimal", period=0.1, max_noise_gain=2).analysis
    assert 1.95 < analysis.noise_gain <= 2
    assert keeps_its_bounds(analysis)


def test_the_default_bound_yields_to_an_unstable_plant_but_a_given_one_does_not():
    result = design(Unstable(1, 1, 0.9), "optimal")
    assert "out of reach" in result.warnings[0]
    assert keeps_its_bounds(result.analysis, result.parameters["Ms"])
    with pytest.raises(RefusalError, match="larger Ms"):
        design(Unstable(1, 1, 0.9), "optimal", {"Ms": 1.6})


def test_a_plant_that_no_pid_can_hold_is_refused():
    with pytest.raises(RefusalError, match="No PID"):
        design(Unstable(1, 1, 2.5), "optimal")
