"""The errors that a user can cause."""

import difflib
import importlib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType

CLOSE = 0.7  # the share of their letters that two names have in common, from which one may be a slip for the other


class JaxrouteError(Exception):
    """Input that jaxroute refuses. The message names the place, the value and the way out."""


class VerificationError(JaxrouteError):
    """A schedule breaks a rule of the model."""


class CallError(JaxrouteError, TypeError):
    """A function is called with arguments that it does not take."""


class PositionError(JaxrouteError, IndexError):
    """An index names no instruction."""


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Begin the message of a refusal with its place."""
    try:
        yield
    except JaxrouteError as error:
        raise JaxrouteError(f"{place}: {error}") from None


def shorten(value: object, width: int = 60) -> str:
    """A user's value, quoted and cut to fit in a one-line message."""
    try:
        text = re.sub(r"\n\s*", " ", repr(value))  # an array prints on several lines
    except (ValueError, RecursionError):  # a number of thousands of digits, or deep nesting
        return f"a huge {type(value).__name__}"
    return text if len(text) <= width else text[: width - 3] + "..."


def suggest(word: object, known: Iterable[str]) -> str:
    """The way out for an unknown name: a known one that is close or that it is part of, or else all of them."""
    names = {name.lower(): name for name in known}
    text = word[:80].lower() if isinstance(word, str) else ""
    swapped = [name for name in names if sorted(name) == sorted(text)]
    longer = [name for name in names if len(text) > 1 and text in name]
    nearest = difflib.get_close_matches(text, names, n=1, cutoff=CLOSE) or sorted(swapped + longer, key=len)
    return f"Did you mean {names[nearest[0]]}?" if nearest else f"Use one of: {', '.join(names.values())}."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise JaxrouteError(
            f'{module} is needed and cannot be imported. In the jaxroute source folder, run: pip install ".[{extra}]"'
        ) from error
