"""The `cluster.*` keys."""

from typing import Any

from pricecube_pricing import checks
from pricecube_pricing.errors import choices_hint
from pricecube_pricing.specification import Specification, key


class Local(Specification):
    prefix = "cluster."
    name = "local"

    workers: int | None = key(None, checks.optional(checks.whole(1, 1024)))
    threads: int = key(1, checks.whole(1, 1024))
    processes: bool | None = key(None, checks.optional(checks.flag))


_KINDS = {kind.name: kind for kind in (Local,)}


def cluster_settings(keys: dict[str, Any]) -> Local:
    rest = dict(keys)
    name = rest.pop("name")
    if name not in _KINDS:
        raise checks.refuse("cluster.name", name, f"unknown name; {choices_hint(name, _KINDS)}")
    return _KINDS[name].from_mapping(rest)
