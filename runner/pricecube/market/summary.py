"""A calibration as text for the terminal."""

from pricecube.market.results import Calibration, PriceFit, RateFit
from pricecube.sheets.messages import printable
from pricecube_pricing.calibration.normality import NULL_SAMPLES, NormalityTest

Rows = list[tuple[str, ...]]
SIGNIFICANCE = 0.05


def summary(calibration: Calibration) -> str:
    blocks = [_series_block(fit) for fit in calibration.series]
    if len(calibration.series) > 1:
        names = [fit.name for fit in calibration.series]
        rows: Rows = [("", *names)]
        for name, row in zip(names, calibration.correlation, strict=True):
            rows.append((name, *(f"{value:.4f}" for value in row)))
        blocks.append(f"correlation on {calibration.common_observations} common dates\n{aligned(rows)}")
    return "\n\n".join(blocks)


def _series_block(fit: PriceFit | RateFit) -> str:
    noun = "prices" if isinstance(fit, PriceFit) else "rates"
    missing = f"; {fit.missing_rows} rows without a value skipped" if fit.missing_rows else ""
    reason = "as given" if fit.period == "given" else f"{fit.period}, inferred from the dates"
    rows: Rows = [
        (noun, f"{fit.observations} from {fit.column}, {fit.first_date} to {fit.last_date}{missing}"),
        ("periods a year", f"{fit.periods_per_year:g} ({reason})"),
    ]
    if isinstance(fit, PriceFit):
        return f"{printable(fit.name)}\n{aligned(rows + _price_rows(fit))}"
    units = fit.units if fit.rates_per == "year" else f"{fit.units} a {fit.rates_per}"
    rows += [("units", f"{units} in the file, yearly decimals here"), ("r0", f"{fit.r0:.6g}")]
    if fit.nonpositive_rates:
        rows.append(("zero or negative", f"{fit.nonpositive_rates} rates; {fit.steps_used} steps remain"))
    return f"{printable(fit.name)}\n{aligned(rows)}\n\n{aligned(_cir_rows(fit))}"


def _price_rows(fit: PriceFit) -> Rows:
    interval = f"{fit.volatility_ci_low:.6f} to {fit.volatility_ci_high:.6f}"
    return [
        ("spot", f"{fit.spot:.8g} ({fit.spot_column})"),
        ("log returns", f"mean {fit.mean_log_return:.6g}, standard deviation {fit.sd_log_returns:.6g}"),
        ("yearly mean", f"{fit.yearly_mean_log_return:.6f}"),
        ("yearly volatility", f"{fit.volatility:.6f} (95% interval {interval})"),
        ("Anderson-Darling", _verdict(fit.anderson_darling)),
        ("Kolmogorov-Smirnov", _verdict(fit.kolmogorov_smirnov)),
    ]


def _verdict(test: NormalityTest | None) -> str:
    if test is None:
        return "not tested: too few returns, or all alike"
    relation = "<=" if test.p_value <= 1 / (NULL_SAMPLES + 1) else "="
    outcome = "rejected" if test.p_value < SIGNIFICANCE else "not rejected"
    return f"{test.statistic:.4f}, p {relation} {test.p_value:.2g}: normality {outcome} at {SIGNIFICANCE:.0%}"


def _cir_rows(fit: RateFit) -> Rows:
    both = (fit.maximum_likelihood, fit.least_squares)
    return [
        ("CIR (standard error)", "maximum likelihood", "least squares"),
        ("kappa", *(_estimate(one.kappa, one.kappa_stderr) for one in both)),
        ("theta", *(_estimate(one.theta, one.theta_stderr) for one in both)),
        ("rate volatility", *(_estimate(one.rate_volatility, one.rate_volatility_stderr) for one in both)),
        ("Feller condition", *("holds" if one.feller else "fails" for one in both)),
        ("mean reversion", *("yes" if one.mean_reversion else "none shown" for one in both)),
    ]


def _estimate(value: float | None, stderr: float | None) -> str:
    if value is None:
        return "none"
    return f"{value:.6g} ({'unknown' if stderr is None else format(stderr, '.2g')})"


def aligned(rows: Rows) -> str:
    shown = [[printable(text) for text in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in shown)
