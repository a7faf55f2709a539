"""One firm's choice of price, research and exit, when today's sales are tomorrow's customers.

Arrays are by relative productivity q and customer base b. Values are in units of labour. They are
interpolated linearly in q and cubically in log b. A grid with one b freezes the base.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fiscalunion.numerics import Array, IntArray, compiled, compiled_part


class Firm(NamedTuple):
    """What one type of firm takes as given. `discount` allows for exogenous exit."""

    discount: float
    wage: float
    nu: float
    eta: float
    alpha0: float
    alpha: float
    delta: float
    psi: float
    gamma: float
    diffusion: float
    subsidy: float
    cost_location: float
    cost_scale: float


@compiled_part
def research(firm: Firm, prize: float) -> tuple[float, float]:
    """Return the best chance of innovating, given the rise in value, and its cost to the firm."""
    if firm.gamma == 0 or prize <= 0:
        return 0.0, 0.0
    marginal = firm.gamma * firm.discount * prize / (firm.psi * (1 - firm.subsidy))
    x = min(1 - firm.diffusion, marginal if firm.psi == 2 else marginal ** (1 / (firm.psi - 1)))
    return x, (1 - firm.subsidy) * (x * x if firm.psi == 2 else x**firm.psi) / firm.gamma


@compiled_part
def _cubic(row: Array, j: int, t: float) -> tuple[float, float, float]:
    """Return the cubic through row[j:j + 4] and two derivatives, t steps beyond row[j + 1]."""
    third = (row[j + 3] - row[j]) / 6 + (row[j + 1] - row[j + 2]) / 2
    second = (row[j] + row[j + 2]) / 2 - row[j + 1]
    first = row[j + 2] - row[j + 1] - second - third
    level = row[j + 1] + t * (first + t * (second + t * third))
    return level, first + t * (2 * second + 3 * t * third), 2 * second + 6 * t * third


@compiled_part
def _best_price(
    firm: Firm, cost: float, b: float, demand: float, price: float, up: Array, down: Array,
    log_b0: float, step: float,
) -> tuple[float, int, float]:  # fmt: skip
    """Solve the pricing condition by bracketed Newton steps. Also locate b' on its grid."""
    markup, n = firm.eta / (firm.eta - 1), len(up)
    low, high, j, t = 0.0, 2 * markup * cost, 0, 0.0
    for _ in range(60):
        sales = demand * price**-firm.eta
        place = (math.log((1 - firm.delta) * (b + sales)) - log_b0) / step
        inside = min(max(place, 0.0), n - 1.0)
        j = min(max(int(inside) - 1, 0), n - 4)
        t = inside - j - 1
        won, lost = _cubic(up, j, t), _cubic(down, j, t)
        chance = research(firm, won[0] - lost[0])[0] + firm.diffusion
        slope = (chance * won[1] + (1 - chance) * lost[1]) / step
        bend = (chance * won[2] + (1 - chance) * lost[2]) / step**2
        weight = markup * firm.nu * firm.discount / (b + sales) if place == inside else 0.0
        gap = price - markup * cost + weight * slope
        if gap > 0:
            high = price
        else:
            low = price
        move = gap / max(1 + weight * (slope - bend) * firm.eta * sales / (b + sales) / price, 0.2)
        if min(abs(move), high - low) < 1e-7 * price:
            break
        price = price - move if low < price - move < high else (low + high) / 2
    return price, j, t


@compiled_part
def _look_ahead(value: Array, below: IntArray, weight: Array, ahead: Array) -> None:
    """Fill in the value at next year's q, with an innovation and without."""
    for case in range(2):
        for i in range(value.shape[0]):
            lower, upper, w = value[below[case, i]], value[below[case, i] + 1], weight[case, i]
            row = ahead[case, i]
            for m in range(len(row)):
                row[m] = lower[m] + w * (upper[m] - lower[m])


@compiled
def solve_firm(
    firm: Firm, q: Array, b: Array, below: IntArray, weight: Array, state: Array, tolerance: float
) -> float:
    """Iterate on the Bellman equation, and return its relative residual.

    `state` holds the value, price, chance of innovating by research, and chance of staying. It
    comes with a guess of the first two, and is overwritten. `below` and `weight` place next
    year's q on the grid, with an innovation and without.
    """
    value, price, effort, staying = state[0], state[1], state[2], state[3]
    n_q, n_b = value.shape
    frozen, error = n_b == 1, np.inf
    log_b0, step = math.log(b[0]), math.log(b[-1] / b[0]) / max(n_b - 1, 1)
    ahead, flow = np.empty((2, n_q, n_b)), np.empty((n_q, n_b))
    node, offset = np.empty((n_q, n_b), np.int64), np.empty((n_q, n_b))
    for _ in range(1000):
        _look_ahead(value, below, weight, ahead)
        error = 0.0
        for m in range(n_b):
            demand = firm.alpha0 * b[m] ** firm.alpha
            for i in range(n_q):
                cost, up, down = firm.wage / q[i], ahead[0, i], ahead[1, i]
                p, won, lost = cost * firm.eta / (firm.eta - 1), up[0], down[0]
                if not frozen:
                    start = min(price[i, m], p)
                    p, j, t = _best_price(firm, cost, b[m], demand, start, up, down, log_b0, step)
                    won, lost = _cubic(up, j, t)[0], _cubic(down, j, t)[0]
                    node[i, m], offset[i, m] = j, t
                x, outlay = research(firm, won - lost)
                future = firm.discount * (lost + (x + firm.diffusion) * (won - lost))
                profit = (p - cost) * demand * p**-firm.eta / firm.nu - outlay
                surplus = profit + future - firm.cost_location
                new, stays = max(surplus, 0.0), 1.0 if surplus > 0 else 0.0
                if firm.cost_scale > 0:
                    odds = math.exp(-abs(surplus) / firm.cost_scale)
                    new += firm.cost_scale * math.log1p(odds)
                    stays = (1.0 if surplus > 0 else odds) / (1 + odds)
                if not abs(new) < np.inf:
                    return np.inf
                error = max(error, abs(new - value[i, m]) / (1 + abs(new)))
                value[i, m], price[i, m], effort[i, m], staying[i, m] = new, p, x, stays
                flow[i, m] = new - stays * future
        if error < tolerance:
            break
        for _ in range(30):  # With the choices held, a sweep is far cheaper.
            _look_ahead(value, below, weight, ahead)
            for i in range(n_q):
                up, down = ahead[0, i], ahead[1, i]
                for m in range(n_b):
                    won, lost = up[0], down[0]
                    if not frozen:
                        won = _cubic(up, node[i, m], offset[i, m])[0]
                        lost = _cubic(down, node[i, m], offset[i, m])[0]
                    future = lost + (effort[i, m] + firm.diffusion) * (won - lost)
                    value[i, m] = flow[i, m] + staying[i, m] * firm.discount * future
    return error
