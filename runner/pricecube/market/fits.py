"""Fits one series: a volatility to prices, Cox-Ingersoll-Ross to rates."""

from typing import Any

import numpy as np

from pricecube.market import checks
from pricecube.market.period import Period, infer_period, step_years
from pricecube.market.reader import Series
from pricecube.market.results import PriceFit, RateFit
from pricecube.market.settings import Settings
from pricecube_pricing.calibration import cir, normality
from pricecube_pricing.calibration.returns import estimate_returns, log_returns
from pricecube_pricing.errors import InputError

FEWEST_RATE_STEPS = 5


def fit_prices(series: Series, settings: Settings, *, test_normality: bool = True) -> PriceFit:
    period = infer_period(series.days)
    returns = log_returns(series.values)
    checks.warn_of_thin_data(series, period, "prices")
    checks.warn_of_splits(series, returns)
    if settings.periods_per_year is None:
        checks.warn_of_doubtful_period(series, period, settings)
    estimates = estimate_returns(returns, settings.periods_per_year or period.per_year)
    testable = test_normality and len(returns) >= normality.FEWEST_VALUES and returns.std() > 1e-14
    return PriceFit(
        **_description(series, period, settings),
        volatility=estimates.volatility,
        spot_column=series.spot_column,
        volatility_ci_low=estimates.ci_low,
        volatility_ci_high=estimates.ci_high,
        mean_log_return=float(returns.mean()),
        sd_log_returns=float(returns.std(ddof=1)),
        yearly_mean_log_return=estimates.yearly_mean,
        anderson_darling=normality.anderson_darling(returns) if testable else None,
        kolmogorov_smirnov=normality.lilliefors(returns) if testable else None,
    )


def fit_rates(series: Series, settings: Settings) -> RateFit:
    period = infer_period(series.days)
    checks.warn_of_thin_data(series, period, "rates")
    steps = usable_rate_steps(series, settings)
    nonpositive = series.values <= 0
    if nonpositive.any():
        series.origin.warn(
            f"{np.sum(series.values == 0)} zero and {np.sum(series.values < 0)} negative rates, the first on "
            f"line {series.lines[nonpositive.argmax()]}. CIR cannot produce them, so the "
            f"{len(series.values) - 1 - len(steps.years)} steps that touch them are left out of the fit"
        )
    if len(steps.years) < FEWEST_RATE_STEPS:
        raise series.origin.error(
            f"only {len(steps.years)} steps between positive rates, where CIR needs at least "
            f"{FEWEST_RATE_STEPS}; choose a longer stretch of positive rates"
        )
    try:
        least_squares, likelihood = cir.fit_least_squares(steps), cir.fit_maximum_likelihood(steps)
    except InputError as error:
        raise series.origin.error(str(error)) from None
    if not likelihood.mean_reversion:
        series.origin.warn(f"{lack_of_reversion(likelihood)}; a longer history may show some")
    return RateFit(
        **_description(series, period, settings),
        volatility=likelihood.rate_volatility,
        units=str(series.units),
        r0=series.spot,
        kappa=likelihood.kappa,
        theta=likelihood.theta,
        rate_volatility=likelihood.rate_volatility,
        feller=likelihood.feller,
        mean_reversion=likelihood.mean_reversion,
        nonpositive_rates=int(nonpositive.sum()),
        steps_used=len(steps.years),
        least_squares=least_squares,
        maximum_likelihood=likelihood,
        rates_per=series.rates_per,
    )


def usable_rate_steps(series: Series, settings: Settings) -> cir.RateSteps:
    period = infer_period(series.days)
    years = step_years(series.days, series.times, period)
    if settings.periods_per_year:
        years = years * (period.per_year / settings.periods_per_year)
    before, after = series.values[:-1], series.values[1:]
    positive = (before > 0) & (after > 0)
    return cir.RateSteps(before[positive], after[positive], years[positive])


def lack_of_reversion(fit: cir.CirFit) -> str:
    if fit.theta is None:
        return f"no mean reversion: kappa is {fit.kappa:.3g}, so there is no long-run level theta"
    return (
        f"no mean reversion that can be told from a random walk: kappa, {fit.kappa:.3g}, is within "
        f"{cir.SIGNIFICANT_REVERSION} standard errors of zero, so it and theta are unreliable"
    )


def _description(series: Series, period: Period, settings: Settings) -> dict[str, Any]:
    return {
        "name": series.name,
        "column": series.column,
        "observations": len(series.values),
        "first_date": str(series.days[0]),
        "last_date": str(series.days[-1]),
        "spot": series.spot,
        "periods_per_year": settings.periods_per_year or period.per_year,
        "period": "given" if settings.periods_per_year else period.name,
        "missing_rows": series.missing_rows,
    }
