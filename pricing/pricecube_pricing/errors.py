"""The errors that reach users, and the wording they share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the key, the value and the fix; the command exits with status 2."""


class NotApplicableError(InputError):
    """A valid option, model and estimator that do not work together. In a grid, a `not_applicable` cell."""


class UserCodeError(Exception):
    """A user's function raised, or returned what cannot be used. It fails the cells that call it."""


class InputWarning(UserWarning):
    """Valid input that is probably not what was meant."""


def choices_hint(given: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, then all of them."""
    names = sorted(known)
    nearest = difflib.get_close_matches(str(given).lower(), names, n=1, cutoff=0.6)
    suggestion = f"did you mean {nearest[0]}? " if nearest else ""
    return f"{suggestion}Choose from: {', '.join(names)}"
