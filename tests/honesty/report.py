"""Verdicts as tables, and the worst of them as calls to paste."""

from collections import defaultdict

from tests.honesty.cases import GREEKS
from tests.honesty.tally import Tally
from tests.honesty.verdicts import SENSITIVITY, Outcome

KEY = """\
judged: reliable results with an error bar and a truth good enough for it, and any that are wrong
wrong: beyond five errors    covered: by the 95% interval, leaving out the `biased`
biased: judged, but allowed a bias above a third of their error    exact: reliable, with no error, and right
unknown: reliable, with no truth good enough    flagged: unreliable, of all and of those under `auto`"""
_COLUMNS = "results judged wrong share covered biased exact unknown refused flagged auto"


def _percent(part, whole, digits=1):
    return f"{part / whole:.{digits}%}" if whole else "-"


def _line(label, cells):
    return f"{label:28}" + "".join(f"{cell:>8}" for cell in cells)


def _row(label, verdicts):
    tally, auto = Tally(verdicts), Tally(v for v in verdicts if v.case.estimator == "auto")
    apart = (Outcome.ALLOWED, Outcome.EXACT, Outcome.UNKNOWN, Outcome.REFUSED)
    cells = [len(verdicts), tally.judged, tally.wrong, _percent(tally.wrong, tally.judged, 2)]
    cells += [_percent(tally.covered, tally.intervals), *(tally.counts[outcome] for outcome in apart)]
    return _line(
        label, cells + [_percent(each.counts[Outcome.FLAGGED], each.priced) for each in (tally, auto)]
    )


def _option(case):
    option = case.option
    variety = option.get("monitoring") or option.get("average") or option.get("function") or ""
    return f"{option['name']} {variety}"


def _key(verdict):
    return next(own.key for own in verdict.case.parameters if SENSITIVITY + own.label == verdict.quantity)


def _table(title, verdicts):
    lines = [_line(title, _COLUMNS.split()), _row("all", verdicts)]
    by_key = [_key] * (title == "SENSITIVITIES")
    for label_of in (
        lambda v: v.case.model["name"],
        lambda v: _option(v.case),
        lambda v: v.case.estimator,
        *by_key,
    ):
        groups = defaultdict(list)
        for verdict in verdicts:
            groups[label_of(verdict)].append(verdict)
        lines += ["", *(_row(f"  {label}", groups[label]) for label in sorted(groups))]
    return "\n".join(lines)


def _finding(verdict):
    if verdict.outcome is Outcome.REFUSED:
        return f"# refused: {verdict.remark.splitlines()[0]}"
    asset = f"[{verdict.case.asset}]" if "spots" in verdict.case.model and verdict.kind in GREEKS else ""
    got = f"{verdict.quantity}{asset} {verdict.value:.8g} +- {verdict.stderr:.2g} by {verdict.remark}"
    truth = f"{verdict.truth.value:.8g} +- {verdict.truth.error:.1g}"
    return f"# {got}; truth {truth}; {verdict.errors:+.3g} errors"


def worst(verdicts, most=10, outcome=Outcome.WRONG):
    by_case = defaultdict(list)
    for verdict in sorted((v for v in verdicts if v.outcome is outcome), key=lambda v: -abs(v.errors)):
        by_case[verdict.case.number].append(verdict)
    return "\n".join(
        "\n".join([f"# case {number}", *map(_finding, found), found[0].case.call(), ""])
        for number, found in list(by_case.items())[:most]
    )


def report(verdicts, most):
    of = {name: [v for v in verdicts if v.kind == name] for name in ("price", *GREEKS, "sensitivities")}
    greeks = [verdict for verdict in verdicts if verdict.kind in GREEKS]
    summary = [_line("", _COLUMNS.split()), *(_row(*each) for each in (of | {"all Greeks": greeks}).items())]
    sections = [
        KEY,
        "\n".join(summary),
        *(_table(name.upper(), found) for name, found in of.items() if found),
    ]
    lists = {
        "WORST PRICES": worst(of["price"], most),
        "WORST GREEKS": worst(greeks, most),
        "WORST SENSITIVITIES": worst(of["sensitivities"], most),
        "REFUSED": worst(of["price"], most, Outcome.REFUSED),
    }
    return "\n\n".join(sections + [f"{title}\n{text}" for title, text in lists.items() if text])
