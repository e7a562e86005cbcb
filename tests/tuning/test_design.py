import json
import math
import pickle

import pytest

from loopwright.tuning.controllers import Controller
from loopwright.tuning.design import check_options, design
from loopwright.tuning.errors import InputError, RefusalError
from loopwright.tuning.models import DoubleIntegrating, Foptd, Integrating, Sopdt, TransferFunction, Unstable
from loopwright.tuning.rules.table import RULES

MODEL = Foptd(1, 5, 1)


@pytest.mark.parametrize("variant", ["filter", "imc", "kaya", "feedback"])
def test_a_design_survives_pickling_and_json(variant):
    result = design(MODEL, "mp-gm", {"variant": variant})
    assert pickle.loads(pickle.dumps(result)) == result
    written = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert Controller.from_dict(written["controller"]) == result.controller


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        ("optimum", {}, 'Did you mean "optimal"'),
        ("direct-synthesis", {"lamda": "2"}, 'Did you mean "lambda"'),
        ("direct-synthesis", {"lambda": "nan"}, "finite"),
        ("direct-synthesis", {"lambda": "-1"}, "greater than zero"),
        ("direct-synthesis", {"overshoot": "60"}, "from 0 to 49"),
        ("direct-synthesis", {"overshoot": 5, "guideline": "theta"}, "Give one of them"),
        ("direct-synthesis", {"lambda": 5, "guideline": "published"}, "Give one of them"),
        ("mp-gm", {"variant": "kya"}, 'Did you mean "kaya"'),
        ("noa", {"b": 1}, "above 1"),
        ("kappa-tau", {"Ms": 1.6}, "1.4 or 2"),
        ("auto", {"overshoot": 5}, "direct-synthesis or noa"),
        ("auto", {"uncertainty": 20}, "from 0 to 0.9"),
    ],
)
def test_wrong_options_are_named_without_a_model(rule, options, message):
    with pytest.raises(InputError, match=message):
        check_options(rule, options)


@pytest.mark.parametrize(
    ("model", "period"),
    [
        (MODEL, -1),
        (MODEL, math.nan),
        (Foptd(1e300, 5, 1), 0),
        (Sopdt(1, 1e200, 1, 1), 0),
        (Foptd(1, 1e9, 1e-9), 0),
        (TransferFunction((1,), (1,) * 30), 0),
    ],
)
def test_what_the_arithmetic_cannot_resolve_is_bad_input(model, period):
    with pytest.raises(InputError):
        design(model, period=period)


@pytest.mark.parametrize(
    ("model", "rule", "advice"),
    [
        (Integrating(1, 1), "direct-synthesis", "imc-integrating"),
        (DoubleIntegrating(1, 1), "cohen-coon", "imc-integrating"),
        (Unstable(1, 5, 1), "imc-integrating", "unstable-pi"),
        (MODEL, "unstable-pi", "direct-synthesis"),
        (MODEL, "noa", "direct-synthesis"),
    ],
)
def test_a_rule_that_does_not_suit_names_one_that_does(model, rule, advice):
    with pytest.raises(RefusalError, match=f"{rule} cannot .* It needs .* Use {advice}"):
        design(model, rule)
    assert design(model, advice).analysis.stable


def test_an_unstable_design_is_refused():
    with pytest.raises(RefusalError, match="unstable loop"):
        design(DoubleIntegrating(1, 1), "imc-integrating", {"lambda": 0.7})


@pytest.mark.parametrize("rule", ["auto", *RULES])
def test_zero_dead_time_gives_a_moderate_gain_and_a_warning(rule):
    model = {"unstable-pi": Unstable(1, 5, 0), "noa": Sopdt(1, 5, 1, 0)}.get(rule, Foptd(1, 5, 0))
    result = design(model, rule)
    assert result.controller.Kc < 60
    assert "no dead time" in result.warnings[0]
    assert result.model == model


def test_zero_dead_time_needs_no_assumption_given_a_period_or_a_speed():
    sampled = design(Foptd(1, 5, 0), "simc", period=0.2)
    assert (sampled.controller.Kc, sampled.warnings) == (pytest.approx(25), ())
    given = design(Foptd(1, 5, 0), "direct-synthesis", {"lambda": 2})
    assert (given.controller.Kc, given.warnings) == (2.5, ())
    assert given.analysis.IAE_setpoint == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (Integrating(1, 0), "period"),
        (TransferFunction((1, 0), (1, 2, 1), 1), "no steady-state gain"),
        (Unstable(1, 1, 1000), "runs away"),
    ],
)
def test_a_model_that_gives_nothing_to_tune_by_is_refused(model, cause):
    with pytest.raises(RefusalError, match=cause):
        design(model)
