"""Recovers the exact rational vertex behind a linear program's floating-point solution.

A *row* is a linear expression: the coefficient of each variable, and a constant term.
"""

from collections.abc import Iterable
from fractions import Fraction

Row = dict[int, Fraction]  # a linear expression: the coefficient of each variable
_CONSTANT = -1  # the key of a row's constant term


def solve_exactly(
    equations: Iterable[tuple[dict[int, int], Fraction]], estimate: dict[int, float]
) -> dict[int, Fraction]:
    """Solve sparse linear equations in the variables of `estimate`; all others are zero.

    Each equation is the coefficients by variable, and their sum's value. Equations are used in
    order until every variable is fixed, so put the most reliable first. A variable that stays free
    takes a simple fraction near its estimate.
    """
    pivots: dict[int, Row] = {}  # Gaussian elimination: each fixed variable in terms of others
    for coefficients, constant in equations:
        if len(pivots) == len(estimate):
            break
        row = {key: Fraction(value) for key, value in coefficients.items() if key in estimate}
        row[_CONSTANT] = -constant
        while known := [key for key in row if key in pivots]:
            for key in known:
                _substitute(row, key, pivots[key])
        pivot = max(row, default=_CONSTANT)
        if pivot != _CONSTANT:  # otherwise the equation has no variable left, and is skipped
            scale = -row.pop(pivot)
            pivots[pivot] = {key: value / scale for key, value in row.items()}

    values = {_CONSTANT: Fraction(1)}
    for key in estimate.keys() - pivots.keys():
        values[key] = Fraction(estimate[key]).limit_denominator(1000)
    for key, row in reversed(pivots.items()):
        values[key] = Fraction(sum(value * values[other] for other, value in row.items()))
    del values[_CONSTANT]
    return values


def _substitute(row: Row, key: int, expression: Row) -> None:
    """Replace the variable `key` by this expression in `row`, in place."""
    factor = row.pop(key, 0)
    for other, value in expression.items():
        row[other] = row.get(other, 0) + factor * value
        if not row[other]:
            del row[other]
