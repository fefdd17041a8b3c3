"""The compiled steps of the parametric simplex for the Dantzig problem.

A basis is a support S with signs z, and as many tight rows T with signs σ. With B = G[T,S]⁻¹,

    θ[S] = B(c[T] − λσ)   and   w[T] = B'z.

It is optimal while θ keeps its signs, the residual r = c − Gθ has |r| ≤ λ, w keeps the signs σ, and the
prices q = Gw have |q| ≤ 1. `walk` repeats four steps:

1. `_coef_direction`: as λ falls by one, θ[S] moves by Bσ.
2. `_primal_ratio_test`: λ falls until a coefficient reaches zero or a row becomes tight.
3. `_dual_direction`, `_dual_ratio_test`: that frees w to move, until an entry of w reaches zero (its row
   leaves T) or a price reaches ±1 (its column enters S). If neither happens, no smaller λ is feasible.
4. `_change_basis`: one of four rank-one updates of B.

`_refactorise` rebuilds everything from S and T now and then, against drift. G is never stored: the
columns and products that a step needs are computed from Z.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numba
import numpy as np

from cmu_sim.arrays import Floats, Indices, Mask

_PIVOT_TOLERANCE = 1e-9  # a slower rate counts as zero, which passes over duplicates of S and T
_REFACTORISE_EVERY = 200
_MAX_STALLS = 50  # pivots in a row that leave λ where it was
_NONE = -1

_Function = TypeVar("_Function", bound=Callable[..., object])


def _compiled(function: _Function) -> _Function:
    options = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": True}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))  # type: ignore[call-overload]
    except RuntimeError:  # nowhere to write the cache
        return cast(_Function, numba.njit(**options)(function))  # type: ignore[call-overload]


class State(NamedTuple):
    """G = weight·Z'Z − diag(shift) with `columns` = Z', and the basis in the first `size` places."""

    columns: Floats
    weight: float
    shift: Floats
    c: Floats
    may_rise: Mask
    may_fall: Mask
    level: Floats  # λ, in an array of one so that compiled code can change it
    size: Indices  # |S| = |T|, likewise
    support: Indices  # S
    coef_signs: Floats  # z
    coef: Floats  # θ[S]
    tight: Indices  # T
    row_signs: Floats  # σ
    dual: Floats  # w[T]
    inverse: Floats  # B; its rows follow S and its columns follow T
    residual: Floats  # r
    prices: Floats  # q


class Event(NamedTuple):
    """The end of a ratio test: after `step`, either a place of the basis leaves or an index enters."""

    step: float
    leaving: int
    entering: int
    sign: float


@_compiled
def walk(state: State, mu: float, tau: float) -> bool:
    """Pivot until the current basis holds the point with λ = μ|θ|₁ + τ. False if it cannot be reached."""
    stalls = 0
    for pivot in range(1, 200 * len(state.support) + 1000):
        direction = _coef_direction(state)
        rates = _gram_times(state, state.support[: len(direction)], direction)
        primal = _primal_ratio_test(state, direction, rates)
        if _step_to_target(state, direction, mu, tau) <= primal.step + 1e-14:
            return True
        _move_primal(state, direction, rates, primal.step)

        dual_direction, price_rates = _dual_direction(state, primal)
        dual = _dual_ratio_test(state, primal, dual_direction, price_rates)
        stalls = stalls + 1 if primal.step <= 1e-15 else 0
        full = state.size[0] == len(state.support) and primal.leaving == dual.leaving == _NONE
        if dual.step == np.inf or stalls > _MAX_STALLS or full:
            return False
        _move_dual(state, dual_direction, price_rates, dual.step)

        _change_basis(state, primal, dual, dual_direction)
        if pivot % _REFACTORISE_EVERY == 0 and state.size[0] > 0:
            _refactorise(state)
    return False


@_compiled
def distance(state: State, mu: float, tau: float) -> float:
    """λ − (μ|θ|₁ + τ), which is negative once the walk has passed the target."""
    return state.level[0] - mu * _dot(state.coef_signs, state.coef, state.size[0]) - tau


@_compiled
def coefficients_at(state: State, mu: float, tau: float) -> Floats:
    """θ[S] at the target, once `walk` has arrived."""
    direction = _coef_direction(state)
    return state.coef[: len(direction)] + _step_to_target(state, direction, mu, tau) * direction


@_compiled
def _step_to_target(state: State, direction: Floats, mu: float, tau: float) -> float:
    return distance(state, mu, tau) / (1 + mu * _dot(state.coef_signs, direction, len(direction)))


@_compiled
def _coef_direction(state: State) -> Floats:
    return _inverse_times(state, state.row_signs)


@_compiled
def _primal_ratio_test(state: State, direction: Floats, rates: Floats) -> Event:
    """How far λ can fall. Row i's slack λ − sign·r_i shrinks at the rate 1 − sign·(G·direction)_i."""
    step, leaving, entering, entering_sign = np.inf, _NONE, _NONE, 0.0
    for place in range(len(direction)):
        rate = -state.coef_signs[place] * direction[place]
        slack = max(state.coef_signs[place] * state.coef[place], 0.0)
        if rate > _PIVOT_TOLERANCE and slack < step * rate:
            step, leaving = slack / rate, place
    level, residual = state.level[0], state.residual
    for place in range(len(direction)):
        rates[state.tight[place]] = state.row_signs[place]  # true but for rounding
    for row in range(len(rates)):
        for sign in (1.0, -1.0):
            rate, slack = 1 - sign * rates[row], max(level - sign * residual[row], 0.0)
            if slack < step * rate and rate > _PIVOT_TOLERANCE:
                step, leaving, entering, entering_sign = slack / rate, _NONE, row, sign
    return Event(step, leaving, entering, entering_sign)


@_compiled
def _move_primal(state: State, direction: Floats, rates: Floats, step: float) -> None:
    state.level[0] -= step
    _add_multiple(state.coef, step, direction, len(direction))
    _add_multiple(state.residual, -step, rates, len(rates))


@_compiled
def _dual_direction(state: State, primal: Event) -> tuple[Floats, Floats]:
    """The move of w[T] that keeps the prices on the remaining support, and the rates of all prices.

    If a row became tight, its own entry of w grows at rate one. If a coefficient reached zero, its price
    comes off its bound at rate one.
    """
    size = state.size[0]
    rows, weights = np.empty(size + 1, np.intp), np.zeros(size + 1)
    for place in range(size):
        rows[place] = state.tight[place]
    if primal.leaving == _NONE:
        column = _gram_column(state, state.support[:size], primal.entering)
        for place in range(size):
            _add_multiple(weights, -primal.sign * column[place], state.inverse[place], size)
        rows[size], weights[size] = primal.entering, primal.sign
        return weights[:size], _gram_times(state, rows, weights)
    _add_multiple(weights, -state.coef_signs[primal.leaving], state.inverse[primal.leaving], size)
    return weights[:size], _gram_times(state, rows[:size], weights[:size])


@_compiled
def _dual_ratio_test(state: State, primal: Event, direction: Floats, rates: Floats) -> Event:
    """How far w can move."""
    step, leaving, entering, entering_sign = np.inf, _NONE, _NONE, 0.0
    for place in range(len(direction)):
        rate = -state.row_signs[place] * direction[place]
        slack = max(state.row_signs[place] * state.dual[place], 0.0)
        if rate > _PIVOT_TOLERANCE and slack < step * rate:
            step, leaving = slack / rate, place
        if place != primal.leaving:
            rates[state.support[place]] = 0  # true but for rounding
    prices, may_rise, may_fall = state.prices, state.may_rise, state.may_fall
    for column in range(len(rates)):
        for sign, allowed in ((1.0, may_rise[column]), (-1.0, may_fall[column])):
            rate, slack = sign * rates[column], max(1 - sign * prices[column], 0.0)
            if allowed and slack < step * rate and rate > _PIVOT_TOLERANCE:
                step, leaving, entering, entering_sign = slack / rate, _NONE, column, sign
    return Event(step, leaving, entering, entering_sign)


@_compiled
def _move_dual(state: State, direction: Floats, rates: Floats, step: float) -> None:
    _add_multiple(state.dual, step, direction, len(direction))
    _add_multiple(state.prices, step, rates, len(rates))


@_compiled
def _change_basis(state: State, primal: Event, dual: Event, dual_direction: Floats) -> None:
    """Update B, then put what enters in the place of what leaves, or in a new last place."""
    size = state.size[0]
    row_enters, column_enters = primal.leaving == _NONE, dual.leaving == _NONE
    row_times_inverse = -primal.sign * dual_direction  # G[i,S]·B, if row i enters
    if row_enters and column_enters:
        _grow(state, primal.entering, dual.entering, row_times_inverse)
    elif row_enters:
        _swap_row(state, dual.leaving, row_times_inverse)
    elif column_enters:
        _swap_column(state, primal.leaving, dual.entering)
    else:
        _shrink(state, primal.leaving, dual.leaving)
    if row_enters:
        place = size if column_enters else dual.leaving
        _set_row(state, place, primal.entering, primal.sign, primal.sign * dual.step)
    if column_enters:
        _set_column(state, size if row_enters else primal.leaving, dual.entering, dual.sign, 0.0)


@_compiled
def _grow(state: State, row: int, column: int, row_times_inverse: Floats) -> None:
    """Border B with a new row and column, by the Schur complement."""
    size, inverse = state.size[0], state.inverse
    entries = _gram_column(state, state.tight[:size], column)
    solved = _inverse_times(state, entries)
    schur = _gram_column(state, np.full(1, row), column)[0] - _dot(row_times_inverse, entries, size)
    for place in range(size):
        _add_multiple(inverse[place], solved[place] / schur, row_times_inverse, size)
        inverse[place, size] = -solved[place] / schur
        inverse[size, place] = -row_times_inverse[place] / schur
    inverse[size, size] = 1 / schur
    state.size[0] += 1


@_compiled
def _swap_row(state: State, leaving: int, row_times_inverse: Floats) -> None:
    size, inverse = state.size[0], state.inverse
    for place in range(size):
        factor = inverse[place, leaving] / row_times_inverse[leaving]
        _add_multiple(inverse[place], -factor, row_times_inverse, size)
        inverse[place, leaving] = factor


@_compiled
def _swap_column(state: State, leaving: int, column: int) -> None:
    size = state.size[0]
    _eliminate(state, leaving, _inverse_times(state, _gram_column(state, state.tight[:size], column)))


@_compiled
def _shrink(state: State, coef_place: int, row_place: int) -> None:
    """Remove a column and a row, and fill their places with the last ones."""
    last, inverse = state.size[0] - 1, state.inverse
    _eliminate(state, coef_place, inverse[: last + 1, row_place].copy())
    for place in range(last + 1):
        inverse[coef_place, place] = inverse[last, place]
    for place in range(last):
        inverse[place, row_place] = inverse[place, last]
    _set_column(state, coef_place, state.support[last], state.coef_signs[last], state.coef[last])
    _set_row(state, row_place, state.tight[last], state.row_signs[last], state.dual[last])
    state.size[0] = last


@_compiled
def _eliminate(state: State, pivot: int, column: Floats) -> None:
    """Apply to B the row operations that turn `column` into the pivot's unit vector."""
    size, inverse = state.size[0], state.inverse
    for place in range(size):
        inverse[pivot, place] /= column[pivot]
    pivot_row = inverse[pivot, :size].copy()
    for place in range(size):
        if place != pivot:
            _add_multiple(inverse[place], -column[place], pivot_row, size)


@_compiled
def _set_row(state: State, place: int, row: int, sign: float, dual: float) -> None:
    state.tight[place], state.row_signs[place], state.dual[place] = row, sign, dual


@_compiled
def _set_column(state: State, place: int, column: int, sign: float, coef: float) -> None:
    state.support[place], state.coef_signs[place], state.coef[place] = column, sign, coef


@_compiled
def _refactorise(state: State) -> None:
    size = state.size[0]
    support, tight = state.support[:size], state.tight[:size]
    transposed = np.empty((size, size))
    for place in range(size):
        _copy(transposed[place], _gram_column(state, tight, support[place]))
    inverse = np.linalg.inv(transposed)
    target = np.empty(size)
    for place in range(size):
        target[place] = state.c[tight[place]] - state.level[0] * state.row_signs[place]
        state.dual[place] = 0
        for other in range(size):
            state.inverse[other, place] = inverse[place, other]
            state.dual[place] += inverse[place, other] * state.coef_signs[other]
    _copy(state.coef, _inverse_times(state, target))
    _copy(state.residual, state.c - _gram_times(state, support, state.coef))
    _copy(state.prices, _gram_times(state, tight, state.dual))


@_compiled
def _gram_times(state: State, indices: Indices, weights: Floats) -> Floats:
    """G[:, indices] @ weights."""
    combination = np.zeros(state.columns.shape[1])
    for place in range(len(indices)):
        _add_multiple(
            combination, state.weight * weights[place], state.columns[indices[place]], len(combination)
        )
    product = state.columns @ combination
    for place in range(len(indices)):
        product[indices[place]] -= state.shift[indices[place]] * weights[place]
    return product


@_compiled
def _gram_column(state: State, rows: Indices, column: int) -> Floats:
    """G[rows, column]."""
    columns, entries = state.columns, np.empty(len(rows))
    for place in range(len(rows)):
        row, total = rows[place], 0.0
        for index in range(columns.shape[1]):
            total += columns[row, index] * columns[column, index]
        entries[place] = state.weight * total - (state.shift[row] if row == column else 0.0)
    return entries


@_compiled
def _inverse_times(state: State, vector: Floats) -> Floats:
    inverse, product = state.inverse, np.empty(state.size[0])
    for row in range(len(product)):
        total = 0.0
        for place in range(len(product)):
            total += inverse[row, place] * vector[place]
        product[row] = total
    return product


@_compiled
def _dot(first: Floats, second: Floats, length: int) -> float:
    total = 0.0
    for index in range(length):
        total += first[index] * second[index]
    return total


@_compiled
def _add_multiple(target: Floats, factor: float, source: Floats, length: int) -> None:
    for index in range(length):
        target[index] += factor * source[index]


@_compiled
def _copy(target: Floats, source: Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]
