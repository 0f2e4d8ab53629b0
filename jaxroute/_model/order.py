"""The order in which the stages of an algorithm run."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple


class Repeat(NamedTuple):
    """A body that runs `count` times, at least once. An item of the body is the index of a stage, or another Repeat."""

    body: tuple["int | Repeat", ...]
    count: int = 1  # type: ignore[assignment]

    def runs(self) -> Counter[int]:
        """How often each stage runs."""
        once: Counter[int] = Counter()
        for item in self.body:
            once.update(item.runs() if isinstance(item, Repeat) else [item])
        return Counter({stage: self.count * runs for stage, runs in once.items()})

    def written(self) -> Iterator[int]:
        """The stages as they stand in the first round of every body."""
        for item in self.body:
            yield from item.written() if isinstance(item, Repeat) else [item]

    def unrolled(self) -> Iterator[int]:
        """Every run of a stage, in order."""
        for _ in range(self.count):
            for item in self.body:
                yield from item.unrolled() if isinstance(item, Repeat) else [item]

    def replaced(self, stages: Sequence[Sequence[int]]) -> "Repeat":
        """With the stages `stages[i]` in the place of stage i. A body that is left empty is dropped."""
        body: list[int | Repeat] = []
        for item in self.body:
            if not isinstance(item, Repeat):
                body += stages[item]
            elif (inner := item.replaced(stages)).body:
                body.append(inner)
        return Repeat(tuple(body), self.count)

    def runs_after_last(self, is_wanted: Callable[[int], bool]) -> int:
        """How many runs follow the last one of a wanted stage. They are all, if none is wanted."""
        runs = 0
        for item in reversed(self.body):
            if not isinstance(item, Repeat):
                if is_wanted(item):
                    return runs
                runs += 1
                continue
            runs += item.runs_after_last(is_wanted)
            if any(map(is_wanted, item.written())):
                return runs
        return runs * self.count
