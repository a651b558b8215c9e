"""A model's numbers one by one, as the manual labels them."""

from typing import NamedTuple

# True values are known only where these are zero.
_FIXED = {"cir": ("rho",), "sabr": ("nu",)}


class Parameter(NamedTuple):
    key: str
    asset: int | None = None
    time: float | None = None

    @property
    def label(self):
        if self.key == "correlation":
            return "correlation_0_1"
        return "_".join(str(part).removesuffix(".0") for part in self if part is not None)

    def entry(self, model):
        return model[self.key] if self.asset is None else model[self.key][self.asset]

    def moved(self, model, amount):
        given = self.entry(model)
        moved = given + amount if self.time is None else given | {self.time: given[self.time] + amount}
        if self.asset is not None:
            moved = [*model[self.key][: self.asset], moved, *model[self.key][self.asset + 1 :]]
        return model | {self.key: moved}


def parameters_of(model):
    found, futures = [], model.get("future")
    for key, given in model.items():
        if key in ("name", "future", *_FIXED.get(model["name"], ())):
            continue
        for asset, entry in enumerate(given) if isinstance(given, list) else [(None, given)]:
            is_future = futures[asset or 0] if isinstance(futures, list) else futures
            if entry is None or (is_future and key in ("dividend", "dividends")):
                continue
            found += [Parameter(key, asset, time) for time in (entry if isinstance(entry, dict) else [None])]
    return [own for own in found if own.key != "correlation" or len(model["spots"]) == 2]
