"""The one problem behind every selector:

minimise |θ|₁  over θ in a box,  subject to  |c − Gθ|∞ ≤ μ|θ|₁ + τ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmu_sim.arrays import Floats, Mask
from cmu_sim.solvers.gram import Gram


@dataclass(frozen=True)
class Box:
    """Θ = {lower ≤ θ ≤ upper}. Solvers write θ = base + (a move up) − (a move down)."""

    lower: Floats
    upper: Floats

    @classmethod
    def free(cls, p: int, *, positive: bool = False) -> "Box":
        """Rᵖ, or R₊ᵖ."""
        return cls(np.full(p, 0.0 if positive else -np.inf), np.full(p, np.inf))

    @cached_property
    def base(self) -> Floats:
        """The point of the box that is nearest to zero."""
        return np.clip(0.0, self.lower, self.upper)

    @cached_property
    def room(self) -> Floats:
        """How far each coefficient may move from the base: p entries for up, then p for down."""
        return np.concatenate([self.upper - self.base, self.base - self.lower])

    @property
    def empty(self) -> Mask:
        """For each coefficient, whether its range holds no finite value."""
        return ~((self.lower <= self.upper) & (self.lower < np.inf) & (self.upper > -np.inf))

    @property
    def only_signs(self) -> bool:
        """Whether every bound is zero or infinite."""
        return not self.base.any() and bool(np.all((self.room == 0) | np.isinf(self.room)))

    def with_range(self, index: int, lower: float, upper: float) -> "Box":
        """This box with one coefficient's range replaced."""
        chosen = np.arange(len(self.lower)) == index
        return Box(np.where(chosen, lower, self.lower), np.where(chosen, upper, self.upper))


@dataclass(frozen=True)
class Problem:
    """All of the problem but μ and τ, which vary along a path."""

    gram: Gram
    c: Floats
    box: Box

    @cached_property
    def sizes(self) -> Floats:
        """Column sizes of a normalised problem, kept away from zero so that we can divide by them."""
        return np.maximum(self.gram.sizes, 1e-6)

    def residual(self, coef: Floats) -> Floats:
        return self.c - self.gram.times(coef)


@dataclass(frozen=True)
class Units:
    """The sizes of G and θ. Solver tolerances are absolute, so solvers work in these units."""

    gram: float
    coef: float

    @classmethod
    def of(cls, problem: Problem, mu: float = 0.0) -> "Units":
        gram = max(float(problem.gram.sizes.max()) ** 2, mu) or 1.0
        coef = max(float(np.abs(problem.c).max()) / gram, float(np.abs(problem.box.base).max()))
        return cls(gram, coef or 1.0)

    def normalise(self, problem: Problem) -> Problem:
        box = Box(problem.box.lower / self.coef, problem.box.upper / self.coef)
        return Problem(problem.gram.scaled(1 / self.gram), problem.c / (self.gram * self.coef), box)

    def tuning(self, mu: float, tau: float) -> tuple[float, float]:
        return mu / self.gram, tau / (self.gram * self.coef)


@dataclass(frozen=True)
class Candidate:
    """A solver's unchecked claim: θ with its dual vector w, or no θ and a w that proves infeasibility.

    `value` is the LP's objective. It exceeds |θ|₁ when the LP moved a coefficient both up and down.
    """

    coef: Floats | None
    dual: Floats
    value: float
