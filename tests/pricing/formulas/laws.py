from pricecube_pricing.formulas.law import lognormal_law


def digital_price(sign, strike, maturity, market):
    return lognormal_law(maturity, market).digital(sign, strike)


def european_and_digital(law, contract):
    return law.european(contract.sign, contract.strike), law.digital(contract.sign, contract.strike)
