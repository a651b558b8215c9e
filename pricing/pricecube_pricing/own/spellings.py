"""The ways to give a payoff, a model or an estimator as Python functions."""

from collections.abc import Callable, Mapping
from typing import Any, TypeGuard

from pricecube_pricing.errors import InputError
from pricecube_pricing.own.packed import Packed, is_tag, pack

CUSTOM = "custom"
# The keys that may hold a function.
FUNCTION_KEYS = {
    "option": ("function",),
    "model": ("function", "start"),
    "estimator": ("control", "transform"),
}
_ALIASES = {"option": "payoff", "model": "step"}


class Custom(dict[str, Any]):
    """Your own payoff, model or estimator: its functions or its `file`, and its keys.

    Custom(payoff, steps=12), Custom(step=step, start=start, spot=100, rate=0.05) or Custom(control=control)
    """

    def __init__(self, function: Callable[..., Any] | str | None = None, **keys: Any) -> None:
        super().__init__({"name": CUSTOM} | ({} if function is None else {"function": function}) | keys)


def is_function(value: object) -> TypeGuard[Callable[..., Any]]:
    return callable(value) and not isinstance(value, type)


def tags_in(group: str, keys: Mapping[str, Any]) -> dict[str, str]:
    return {name: keys[name] for name in FUNCTION_KEYS[group] if is_tag(keys.get(name))}


def _key_for(group: str, name: str, function: object) -> str:
    if group == "estimator" and name == "function":
        return "transform" if "transform" in getattr(function, "__name__", "") else "control"
    name = "function" if name == _ALIASES.get(group) else name
    if name not in FUNCTION_KEYS[group]:
        keys = " and ".join(f"{group}.{key}" for key in FUNCTION_KEYS[group])
        raise InputError(f"{group}.{name}: only {keys} can be a function; call this one from there")
    return name


def with_tags(group: str, keys: Mapping[str, Any], packed: dict[str, Packed]) -> dict[str, Any]:
    """Each function becomes its tag, under its usual key, and is added to `packed`."""

    def tagged(name: str, value: Any) -> Any:
        if not is_function(value):
            return value
        own = pack(f"{group}.{name}", value)
        return packed.setdefault(own.tag, own).tag

    result: dict[str, Any] = {}
    for name, value in keys.items():
        several = isinstance(value, list | tuple)
        if functions := list(filter(is_function, value if several else [value])):
            name = _key_for(group, name, functions[0])
            value = [tagged(name, item) for item in value] if several else tagged(name, value)
        if name in result:
            raise InputError(f"{group}.{name}: is given twice, under two of its names")
        result[name] = value
    return result
