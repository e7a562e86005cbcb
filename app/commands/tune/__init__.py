"""`loopwright tune`: a model to a design."""

from typing import Annotated

import typer

from ...terminal.streams import print_json, results, say, warn
from ..options import JsonFlag, ReportOption, read_time


def command(
    model: Annotated[
        list[str],
        typer.Argument(metavar="MODEL...", help="The JSON file from `identify`, or a kind and its keys."),
    ],
    rule: Annotated[str, typer.Option(metavar="NAME", help="One of the rules above.")] = "auto",
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="K=V", help="An option of the rule. May be repeated.")
    ] = None,
    period: Annotated[
        str | None,
        typer.Option(
            metavar="S", help="The loop's sampling period. Default: the recording's. 0 ignores sampling."
        ),
    ] = None,
    output_span: Annotated[
        float | None,
        typer.Option(
            metavar="V",
            help="The width of the output's range, such as 255. Default: guessed from the recording.",
        ),
    ] = None,
    present: Annotated[
        str | None,
        typer.Option(metavar="GAINS", help='The gains that the loop has now, to compare: "Kc=3.5 Ti=20".'),
    ] = None,
    present_as: Annotated[
        str | None,
        typer.Option(
            metavar="TARGET", help="Take --present in the names and units of this target of `export`."
        ),
    ] = None,
    pv_span: Annotated[
        float | None, typer.Option(metavar="V", help="The width of the pv's range, for --present-as.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Use a model that is not trusted.")] = False,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Design a controller for a model, and check its margins.

    Give it the file that `identify --json` wrote, or type a model. The default rule needs no options. For Kp,
    Ki and Kd, save the design with --json, and give that file to `export`.

    \b
    Models. Times are seconds, or carry a unit: tau=5min.
      foptd K tau theta                sopdt K tau zeta theta (or tau1 tau2)
      integrating K theta [tau lead]   double-integrating K theta
      unstable K tau theta             tf num den [theta]

    \b
    Rules, with their options. All take uncertainty and max_noise_gain.
      auto              chooses among the next six, keeping Ms <= 1.8
      direct-synthesis  overshoot, lambda, guideline
      mp-gm             variant, Mp, GM, lambda1, lambda2, alpha
      unstable-pi       position
      noa               xi, overshoot, Mp, b
      imc-integrating   Ms, lambda, zeta, gamma, phi, terms
      optimal           Ms
      simc              terms, lambda
      amigo             terms
      ziegler-nichols   terms, method
      cohen-coon        terms
      kappa-tau         terms, Ms

    \b
    Examples:
      loopwright tune model.json --output-span 255 --json > design.json
      loopwright tune foptd K=1 tau=5 theta=1 --period 0.1
      loopwright tune model.json --rule direct-synthesis --set overshoot=2
      loopwright tune tf num=1 den=1,4,6,4,1 --rule optimal --set Ms=1.4
      loopwright tune model.json --present "Kc=3.5 Ti=20"
      loopwright tune model.json --present "Gain=2 Ti=30" --present-as siemens --output-span 100
    """
    from ....tuning.errors import InputError
    from ....tuning.evidence import beside
    from ....tuning.export import Spans
    from ....tuning.wording import counted
    from ..model_input import read_model, read_options
    from .designing import basis_line, design_for
    from .present import read_present

    if report:
        from ...report import check_report_path, report_design

        check_report_path(report)
    if present_as and present is None:
        raise InputError('--present-as needs the gains too, as in --present "Gain=2 Ti=30".')
    if pv_span is not None and not present_as:
        raise InputError("--pv-span counts only with --present-as. Add that, or leave it out.")
    seconds = None if period is None else read_time(period, "--period")
    given, gains = read_model(model, seconds, output_span, has_other_use=bool(present_as)), None
    if present is not None:
        gains = read_present(present, present_as, Spans(pv_span, output_span), given.evidence, seconds)
        given = given._replace(evidence=gains.evidence)
        for note in gains.notes:
            say(note)
    if basis := basis_line(given.evidence):
        say(basis)
    result = design_for(given, rule, read_options(settings or ()), force=force)
    if gains:
        result = beside(result, gains.controller, given.evidence, gains.as_run)
    if report:
        report_design(result, report)
        say(f"Wrote {report}.")
    if as_json:
        print_json(result.to_dict())
    else:
        from ...views.design import controller_line, design_view

        results.print(*design_view(result), sep="\n")
        results.print("\nFor the loop's table in a config:", style="bold")
        results.print(controller_line(result.controller), soft_wrap=True)
        say(
            "For Kp, Ki and Kd, or a PLC's parameters, add `--json > design.json`, and give that to `export`."
        )
    if given.warnings:
        say(f"The model still has the {counted(len(given.warnings), 'warning')} that `identify` gave.")
    for warning in result.warnings:
        if warning not in given.warnings:
            warn(warning)
