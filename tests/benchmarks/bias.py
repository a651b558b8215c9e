"""The bias of the stepped models at their default steps: python -m tests.benchmarks.bias"""

from pricecube import price
from tests.reference import cases, model_cases

# Where the Feller condition fails.
EULER = {"feller-violated": {"scheme": "euler"}, "fo08-01": {"variance_scheme": "euler"}}


def main():
    bates = [known for known in model_cases() if known["model"]["name"] == "bates"]
    for known in [*cases("heston", "cir"), *bates]:
        for scheme in [{}, EULER[known["id"]]] if known["id"] in EULER else [{}]:
            estimate = price(known["option"], known["model"] | scheme, "auto", 2**20)
            bias, error = estimate.price / known["value"] - 1, estimate.stderr / known["value"]
            print(f"{known['id']:22}{''.join(scheme.values()):6}{bias:+9.4%} ± {error:.4%}")


if __name__ == "__main__":
    main()
