"""The tables that `rig accuracy`, `rig allocate` and `rig calibrate` print."""

import numpy as np

from rig.accuracy.summaries import Summary
from rig.cli.terminal.output import print_table, say

_MOST_SOURCES = 12
_FOLD_ROWS = 8
_ROUNDING = 1e-12
_SCHEMES = {"least_cost": "least cost", "matched": "least cost, matched"}


def _percent(share: float) -> str:
    """A percentage that is never rounded up to 100 %, since no method can show certainty."""
    return "> 99.99 %" if share > 0.9999 else f"{100 * share:.2f} %"


def _interval(sampled: Summary) -> str:
    low, high = sampled["interval"]
    digits = 3 if low > 0.999 else 2
    share = sampled["reliability"]
    found = "none fail" if share == 1 else f"{100 * share:.{digits}f} %"
    return f"{found} ({100 * low:.{digits}f} to {100 * high:.{digits}f})"


def print_assessment(summary: Summary) -> None:
    """Reliability by both methods, then each output's sources in order of salience."""
    unit, sign = (
        ("mm", " mm") if "at_mm" in next(iter(summary["outputs"].values())) else ("deg", "°")
    )
    link, poses = next(iter(summary[f"drives_{unit}"].items()))
    first, last = f"{poses[0]:g}{sign}", f"{poses[-1]:g}{sign}"
    where = f"at {first}" if len(poses) == 1 else f"from {first} to {last}"
    say(f"{summary['mechanism']}, with {link} {where}")
    if any(source["kind"] == "clearance" for source in summary["sources"].values()):
        say(f"Clearances: {summary['contact']} contact, {summary['clearance_model']} model")
    say()
    _print_reliability(summary)
    if len(poses) > 1:
        say("σ and first order are for the worst pose; Monte Carlo is for every pose at once.")
    for name, output in summary["outputs"].items():
        say()
        worst = output[f"at_{unit}"]
        _print_sources(f"{name}, with {link} at {worst:g}{sign}", output, summary["sources"])
    _print_warnings(summary)


def _print_reliability(summary: Summary) -> None:
    print_table(
        ["output", "unit", "limit", "σ", "first order", "Monte Carlo (95 % interval)"],
        [
            [
                name,
                output["unit"],
                f"{output['limit']:g}",
                f"{output['sigma']:#.4g}",
                _percent(output["first_order"]["reliability"])
                + ("" if output["first_order"]["trusted"] else " (not trusted)"),
                _interval(output["monte_carlo"]),
            ]
            for name, output in summary["outputs"].items()
        ],
    )
    say()
    together = f"All outputs together: {_interval(summary['all_outputs'])}. "
    say(
        f"{together if len(summary['outputs']) > 1 else ''}{summary['samples']:,} samples, "
        f"seed {summary['seed']}; {100 * summary['unassembled']:.3g} % cannot assemble."
    )


def _print_sources(title: str, output: Summary, sources: Summary) -> None:
    slopes = output["reliability_sensitivity"]
    sensitivity = output["sensitivity"]
    rounding = _ROUNDING * max(map(abs, sensitivity.values()))
    ranked = sorted(sources, key=lambda name: -round(output["salience"][name], 9))
    print_table(
        ["source", "kind", "±", "unit", "sensitivity", "salience", "gain"],
        [
            [
                name,
                sources[name]["kind"],
                f"{sources[name]['tolerance']:.4g}",
                sources[name]["unit"],
                f"{sensitivity[name]:#.5g}" if abs(sensitivity[name]) > rounding else "0",
                f"{100 * output['salience'][name]:.1f} %",
                f"{10 * abs(slopes[name]) * sources[name]['tolerance']:.3f}",
            ]
            for name in ranked[:_MOST_SOURCES]
        ],
        f"Errors in {title} (gain: percentage points of reliability from a 10 % tighter tolerance)",
    )
    if rest := ranked[_MOST_SOURCES:]:
        share = sum(output["salience"][name] for name in rest)
        say(f"and {len(rest)} more, with {100 * share:.1f} % together; --json lists them.")


def _print_warnings(summary: Summary) -> None:
    if summary["warnings"]:
        say()
    for warning in summary["warnings"]:
        say(f"Warning: {warning}")


def print_fold(summary: Summary) -> None:
    """The flap's error budget along the fold, and the accuracy at its end."""
    flap_deg, along = summary["fold"]["flap_deg"], summary["fold"]["outputs"]
    flap, kinds = summary["outputs"]["flap"], along["flap"]["budget"]
    say(f"{summary['mechanism']}, with the roller {summary['contact_mm']:.1f} mm from the crease")
    say()
    print_table(
        ["flap", *kinds, "all", "x mm", "z mm"],
        [
            [
                f"{flap_deg[row]:.1f}",
                *(f"{sigma[row]:.3f}" for sigma in kinds.values()),
                *(f"{along[name]['sigma'][row]:.3f}" for name in ("flap", "x", "z")),
            ]
            for row in np.linspace(0, len(flap_deg) - 1, _FOLD_ROWS).round().astype(int)
        ],
        "σ of the flap angle (degrees) from each kind of error, and of the roller's position",
    )
    say()
    _print_reliability(summary)
    say()
    _print_sources(f"the flap angle at {flap_deg[-1]:g}°", flap, summary["sources"])
    say()
    say(
        f"The flap ends within ± {flap['limit']:g}° of {flap_deg[-1]:g}° with probability "
        f"{_percent(summary['closes'])}, given the rig file's tolerances and a stiff flap."
    )
    _print_warnings(summary)


def print_allocation(summary: Summary) -> None:
    """The schemes side by side, and the verdict."""
    schemes = summary["schemes"]
    names = [_SCHEMES.get(name, name) for name in schemes]

    def tolerance(scheme: Summary, name: str) -> str:
        grade = scheme["grades"][name]
        return f"{scheme['tolerances'][name]:.4f} {f'IT{grade}' if grade else '<IT3'}"

    rows = [
        [name, *(tolerance(scheme, name) for scheme in schemes.values())]
        for name in schemes["initial"]["tolerances"]
    ]
    rows.append(["cost", *(f"{scheme['cost']:.3f}" for scheme in schemes.values())])
    title = f"Tolerances for {summary['mechanism']}: ± mm, and the ISO 286 grade that meets each"
    print_table(["dimension", *names], rows, title)
    say()
    print_table(
        ["output", "target", "scheme", "first order", "Monte Carlo (95 % interval)"],
        [
            [
                output,
                f"{100 * target:g} %",
                name,
                _percent(scheme["outputs"][output]["first_order"]["reliability"]),
                _interval(scheme["outputs"][output]["monte_carlo"]),
            ]
            for output, target in summary["targets"].items()
            for name, scheme in zip(names, schemes.values(), strict=True)
        ],
    )
    say()
    _print_verdict(summary)


def _print_verdict(summary: Summary) -> None:
    schemes = summary["schemes"]
    if not summary["reached"]:
        say("The target cannot be reached.")
        for obstacle in summary["obstacles"]:
            say(obstacle)
        return
    if steps := schemes["stepwise"]["steps"]:
        say("Steps: " + ", ".join(f"{step['dimension']} IT{step['grade']}" for step in steps))
    else:
        say("The initial tolerances already reach the target.")
    saving = 1 - schemes["least_cost"]["cost"] / schemes["stepwise"]["cost"]
    if steps or saving:
        say(
            f"The optimiser saves {100 * saving:.1f} % of the stepwise cost at the target, and "
            f"{100 * summary['saving']:.1f} % when matched to the stepwise reliability."
        )
    for name, scheme in schemes.items():
        if name != "initial" and not scheme["confirmed"]:
            say(f"By Monte Carlo, the {_SCHEMES.get(name, name)} scheme misses the target.")
    _print_warnings(schemes["least_cost"])


def print_calibration(summary: Summary) -> None:
    """The fitted settings, and what they do to the tip error."""

    def remark(parameter: Summary) -> str:
        partners = ", ".join(name.rpartition("_")[0] for name in parameter["confounded_with"])
        no = f"no: confounded with {partners}" if partners else "no"
        return "yes" if parameter["identified"] else no

    print_table(
        ["setting", "before", "fitted", "change", "± 1σ", "identified"],
        [
            [
                name,
                f"{parameter['before']:.3f}",
                f"{parameter['after']:.3f}",
                f"{parameter['after'] - parameter['before']:+.3f}",
                f"{parameter['uncertainty']:.3f}",
                remark(parameter),
            ]
            for name, parameter in summary["parameters"].items()
        ],
        f"The {summary['side']} finger, from {summary['poses']} poses with "
        f"{summary['noise_mm']:.3f} mm of measurement noise",
    )
    say()
    say(
        f"RMS tip error: {summary['rms_before_mm']:.3f} mm before, {summary['rms_after_mm']:.3f} "
        f"mm after, {summary['rms_left_out_mm']:.3f} mm on poses left out of the fit."
    )
    _print_warnings(summary)
