"""The bias of the stepped models at their default steps: python -m tests.benchmarks.bias"""

from pricecube import price
from tests.reference import cases, model_cases


def main():
    for known in [
        *cases("heston", "cir"),
        *(own for own in model_cases() if own["model"]["name"] == "bates"),
    ]:
        schemes = [{}, {"scheme": "euler"}] if known["id"] == "feller-violated" else [{}]
        schemes += [{"variance_scheme": "euler"}] * ("xi" in known["model"])
        for scheme in schemes:
            estimate = price(known["option"], known["model"] | scheme, "auto", 2**20)
            bias, error = estimate.price / known["value"] - 1, estimate.stderr / known["value"]
            print(f"{known['id']:22}{''.join(scheme.values()):6}{bias:+9.4%} ± {error:.4%}")


if __name__ == "__main__":
    main()
