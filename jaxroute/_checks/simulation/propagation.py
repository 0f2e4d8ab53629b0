"""Stabilizer flows of a wide tree, by carrying one Pauli product backwards through its circuit.

The product stands with some outcomes, whose parity is its sign. Going back over a measurement, it must commute with
what is measured, and if it stands with that outcome it takes on the measured product in its place. Going back over a
preparation, it must leave the prepared state unchanged. Only the steps that touch it are visited, so a flow between
two neighbouring leaves costs the same however wide the tree is.
"""

from collections import defaultdict
from collections.abc import Iterable
from heapq import heappop, heappush
from typing import NamedTuple

from jaxroute._surgery.gadget import Action, Correction, Gadget, Parity

Product = dict[int, str]  # a Pauli for each of some patches

# The product of two different Paulis, and its power of i.
_TIMES = {"XY": ("Z", 1), "YZ": ("X", 1), "ZX": ("Y", 1), "YX": ("Z", 3), "ZY": ("X", 3), "XZ": ("Y", 3)}


class Flow(NamedTuple):
    """The value of one product before the circuit is that of another after it, times the sign of some outcomes."""

    before: Product
    after: Product
    outcomes: Parity = ()


class Propagation:
    def __init__(self, gadget: Gadget) -> None:
        self.gadget = gadget
        self.products = [dict(zip(step.patches, step.paulis, strict=True)) for step in gadget.steps]
        self.step_of = {step.outcome: position for position, step in enumerate(gadget.steps)}
        self.steps_on: dict[int, list[int]] = defaultdict(list)  # each patch
        for position, step in enumerate(gadget.steps):
            for patch in step.patches:
                self.steps_on[patch].append(position)
        self.corrections_of: dict[int, list[Correction]] = defaultdict(list)  # each leaf
        for correction in gadget.corrections:
            self.corrections_of[correction.leaf].append(correction)

    def has_flow(self, flow: Flow) -> bool:
        product = dict(flow.after)
        phase = 0  # a power of i
        outcomes = self._outcomes_before_corrections(flow)
        ahead = _LatestFirst()
        ahead.add(self.step_of[outcome] for outcome in outcomes)
        ahead.add(position for patch in product for position in self.steps_on[patch])
        while ahead:
            position = ahead.pop()
            step = self.gadget.steps[position]
            factor = self.products[position]
            if _anticommute(product, factor):
                return False
            if step.action == Action.PREPARE:
                product.pop(step.patches[0], None)
            elif step.outcome in outcomes:
                phase += _multiply(product, factor)
                ahead.add(earlier for patch in factor for earlier in self.steps_on[patch] if earlier < position)
        return product == flow.before and phase % 4 == 0

    def _outcomes_before_corrections(self, flow: Flow) -> set[int]:
        """A correction that anticommutes with the product adds its parity to the sign."""
        terms = set(flow.outcomes)
        for leaf, pauli in flow.after.items():
            for correction in self.corrections_of[leaf]:
                if correction.pauli != pauli:
                    terms ^= set(correction.parity)
        # The latest sum is written out first, so that what two corrections share cancels before it is reached.
        sums = self.gadget.sums
        ahead = _LatestFirst()
        ahead.add(term for term in terms if term in sums)
        while ahead:
            name = ahead.pop()
            if name in terms:
                terms ^= {name, *sums[name]}
                ahead.add(term for term in sums[name] if term in sums)
        return terms


class _LatestFirst:
    """A queue that gives each number once, and the highest first."""

    def __init__(self) -> None:
        self._heap: list[int] = []
        self._seen: set[int] = set()

    def __bool__(self) -> bool:
        return bool(self._heap)

    def add(self, numbers: Iterable[int]) -> None:
        for number in set(numbers) - self._seen:
            self._seen.add(number)
            heappush(self._heap, -number)

    def pop(self) -> int:
        return -heappop(self._heap)


def _anticommute(one: Product, other: Product) -> bool:
    shorter, longer = sorted((one, other), key=len)
    return sum(longer.get(patch, pauli) != pauli for patch, pauli in shorter.items()) % 2 == 1


def _multiply(product: Product, factor: Product) -> int:
    """In place. Returns the power of i that arises."""
    phase = 0
    for patch, pauli in factor.items():
        had = product.pop(patch, None)
        if had is None:
            product[patch] = pauli
        elif had != pauli:
            product[patch], power = _TIMES[had + pauli]
            phase += power
    return phase
