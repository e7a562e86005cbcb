"""Our figures beside those that the five papers print. It rewrites the tables of docs/papers.md.

python -m benchmarks.papers
"""

import re
from dataclasses import replace
from pathlib import Path

from loopwright.tuning.analysis import analyse
from loopwright.tuning.design import design
from loopwright.tuning.errors import RefusalError
from loopwright.tuning.models import DoubleIntegrating, Foptd, Integrating, Sopdt, Unstable

PAGE = Path(__file__).parents[1] / "docs" / "papers.md"


def beside(ours, printed):
    """Each of our figures, to the paper's precision, with the paper's in brackets."""
    pairs = zip(ours, printed.split(), strict=True)
    return [f"{figure:.{len(text.partition('.')[2])}f} ({text})" for figure, text in pairs]


def words(model):
    table = model.to_dict()
    return " ".join([table.pop("kind"), *(f"{key}={value:g}" for key, value in table.items() if value)])


def unfiltered(result):
    """The papers simulate an ideal derivative."""
    return analyse(result.model, replace(result.controller, Tf=0.0))


def direct_synthesis():
    yield ["λ", "Kc", "GM", "PM °", "Overshoot %", "IAE", "ISE"]
    for lambda_, printed in {
        2.5: "1.429 5.50 73.63 0.0 3.500 3.240",
        1: "2.500 3.14 61.35 4.1 2.173 2.502",
        0.968: "2.540 3.09 60.89 4.7 2.161 2.487",
        2 / 3: "3.000 2.62 55.62 11.8 2.108 2.349",
        0.25: "4.000 1.96 44.16 30.0 2.296 2.184",
    }.items():
        result = design(Foptd(1, 5, 1), "direct-synthesis", {"lambda": lambda_})
        loop = result.analysis
        ours = result.controller.Kc, loop.GM, loop.PM, loop.overshoot, loop.IAE_setpoint, loop.ISE_setpoint
        yield [f"{lambda_:.3g}", *beside(ours, printed)]


def mp_gm():
    variants = ("filter", "feedback", "kaya", "imc")
    yield ["Model", "λ1", "α", "λ1 of `kaya`", "Worst Ms: " + ", ".join(f"`{name}`" for name in variants)]
    for model, printed in {
        Foptd(1, 20, 10): "12.35 20.295 18.37",
        Foptd(1, 2, 10): "11.365 23.72 14.79",
        Foptd(2, 3, 1.5): "1.854 3.049 2.776",
        Foptd(2, 3, 8): "9.543 20.17 11.77",
    }.items():
        results = {variant: design(model, "mp-gm", {"variant": variant}) for variant in variants}
        first, kaya = results["filter"].parameters, results["kaya"].parameters
        worst = ", ".join(f"{result.analysis.Ms_worst:.2f}" for result in results.values())
        yield [words(model), *beside((first["lambda1"], first["alpha"], kaya["lambda1"]), printed), worst]


def unstable_pi():
    yield ["θ/τ", "Kc", "Ti", "Gain may move between", "Ms", "Overshoot %"]
    for theta, printed in {
        0.5: "1.5353 7.5753",
        0.6: "1.3601 11.8164",
        0.7: "1.2333 19.0635",
        0.8: "1.1371 33.8155",
        0.9: "1.0613 78.5724",
        0.99: "1.0064 363.8178",
    }.items():
        try:
            result = design(Unstable(1, 1, theta), "unstable-pi")
        except RefusalError:
            yield [str(theta), *(f"refused ({text})" for text in printed.split()), "unstable", "", ""]
            continue
        pi, loop = result.controller, result.analysis
        margins = f"{loop.GM_lower:.3f} and {loop.GM:.3f}", f"{loop.Ms:.3g}", f"{loop.overshoot:.1f}"
        yield [str(theta), *beside((pi.Kc, pi.Ti), printed), *margins]


def noa():
    yield ["Model", "ξ", "b", "Kp", "Ki", "Kd", "Overshoot %", "Ms", "Best b", "Its Ms"]
    for model, xi, b, printed in [
        (Sopdt(1, 2, 1, 30), 0.72, 20.5, "0.6055 0.0355 1.0769 0.4"),
        (Sopdt(1, 1, 1, 2.5), 0.79, 4.8, "0.6038 0.2260 0.3816 0.0"),
    ]:
        result, best = design(model, "noa", {"xi": xi, "b": b}), design(model, "noa", {"xi": xi})
        pid, loop = result.controller, unfiltered(result)
        ours = beside((pid.Kc, pid.Kc / pid.Ti, pid.Kc * pid.Td, loop.overshoot), printed)
        least = f"{best.parameters['b']:.3g}", f"{unfiltered(best).Ms:.2f}"
        yield [words(model), str(xi), str(b), *ours, f"{loop.Ms:.2f}", *least]


def imc_integrating():
    yield [
        "Model",
        "λ",
        "Kc",
        "Ti",
        "Td",
        "IAE, setpoint",
        "IAE, load",
        "Ms",
        "Ms, filtered",
        "Kc, Ti, Td exact",
    ]
    for model, options, printed in [
        (Integrating(1, 0.2, tau=1), {"lambda": 0.433}, "3.997 1.893 0.499 1.34 0.47"),
        (DoubleIntegrating(1, 0.8), {"lambda": 1.25, "gamma": 0.4}, "0.351 5.880 2.343 3.50 1.67"),
        (Integrating(0.547, 0.1, tau=1.06, lead=-0.418), {"lambda": 0.7909}, "2.437 3.638 0.735 2.52 1.53"),
        (
            Integrating(0.005, 5, tau=20, lead=300),
            {"lambda": 7.47, "zeta": 2, "gamma": 0.6},
            "33.87 62.11 14.84 27.04 14.30",
        ),
        (Integrating(0.0506, 6), {"lambda": 3.437}, "4.282 14.91 2.34 12.65 3.76"),
    ]:
        result = design(model, "imc-integrating", options | {"phi": 100})
        pid, loop, exact = (
            result.controller,
            unfiltered(result),
            design(model, "imc-integrating", options).controller,
        )
        ours = beside((pid.Kc, pid.Ti, pid.Td, loop.IAE_setpoint, loop.IAE_load), printed)
        peaks = f"{loop.Ms:.2f}", f"{result.analysis.Ms:.2f}"
        limit = ", ".join(f"{term:.4g}" for term in (exact.Kc, exact.Ti, exact.Td))
        yield [words(model), str(options["lambda"]), *ours, *peaks, limit]


def regenerated(page):
    """`page` with the table after each rule's marker computed anew."""
    for rows in (direct_synthesis, mp_gm, unstable_pi, noa, imc_integrating):
        head, *body = rows()
        table = "".join(f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *body))
        marker = f"<!-- {rows.__name__} -->\n"
        page = re.sub(rf"{marker}(\|.*\n)*", marker + table, page)
    return page


def main():
    PAGE.write_text(regenerated(PAGE.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
    print(f"Rewrote the tables of {PAGE}")


if __name__ == "__main__":
    main()
