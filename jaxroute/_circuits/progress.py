"""The passes over a circuit, by their names."""

from collections.abc import Iterable

from jaxroute._model import progress
from jaxroute._model.progress import Item


def tracked(items: Iterable[Item], activity: str) -> Iterable[Item]:
    return progress.tracked(items, progress.progress_of(activity))
