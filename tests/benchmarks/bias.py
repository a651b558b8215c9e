"""The bias of the stepped models at their default steps: python -m tests.benchmarks.bias [MODEL...]"""

import sys

from pricecube import price
from tests.reference import cases, model_cases

# Where the Feller condition fails.
EULER = {"feller-violated": {"scheme": "euler"}, "fo08-01": {"variance_scheme": "euler"}}


def report(known, paths, scheme):
    estimate = price(known["option"], known["model"] | scheme, "auto", paths, **known.get("settings", {}))
    value = known["value"]
    bias, error, unsure = estimate.price / value - 1, estimate.stderr / value, known["tolerance"] / value
    name = f"{known['id']:24}{''.join(scheme.values()):6}"
    print(f"{name}{bias:+9.4%} ± {error:.4%}, against a value known to {unsure:.4%}", flush=True)


def main(models):
    for known in [*cases("heston", "cir"), *model_cases()]:
        if (name := known["model"]["name"]) in models or not models:
            paths = 2**20 if name in ("heston", "bates", "cir") else 2**19
            report(known, paths, {})
            if known["id"] in EULER:
                report(known, paths, EULER[known["id"]])


if __name__ == "__main__":
    main(sys.argv[1:])
