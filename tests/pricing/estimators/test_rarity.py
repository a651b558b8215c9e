import math

from scipy import integrate, stats

from pricecube import GBM, Barrier, European, price


def test_controls_do_not_vouch_for_a_knock_in_until_paths_have_escaped_it():
    model = GBM(rate=0.04, volatility=0.015)
    option = Barrier(maturity=2, knock="in", barrier=106.5, observation_times=[0.6])
    few = [price(option, model, "auto", 4096, seed) for seed in range(12)]
    assert not any(own.interval_reliable for own in few)

    def escaped(z):
        spot = 100 * math.exp(drift + deviation * z)
        return stats.norm.pdf(z) * price(European(maturity=1.4), model.replace(spot=spot), paths=128).exact

    drift, deviation = (0.04 - 0.015**2 / 2) * 0.6, 0.015 * math.sqrt(0.6)
    lost = (
        math.exp(-0.04 * 0.6)
        * integrate.fixed_quad(
            lambda z: [escaped(own) for own in z], (math.log(1.065) - drift) / deviation, 8, n=20
        )[0]
    )
    many, whole = price(option, model, "auto", 2**19), price(European(maturity=2), model, paths=128).exact
    assert many.interval_reliable
    assert abs(many.price - (whole - lost)) < 4 * many.stderr < lost
