"""The price of an American put by finite differences, beside that of a binomial tree.

The value never falls below the payoff, and where it is above, the Black-Scholes equation holds.
So each step back in time is a tridiagonal LCP with the payoff as its lower bound.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import lcpkit

STRIKE, RATE, VOLATILITY, YEARS = 100, 0.05, 0.3, 1.0


def finite_differences(points=1201, steps=500):
    """The spots, today's values, and the highest spot at which to exercise after each step."""
    x, h = np.linspace(-2.5, 2.5, points, retstep=True)
    spots, dt = STRIKE * np.exp(x), YEARS / steps
    diffusion, drift = VOLATILITY**2 / (2 * h**2), (RATE - VOLATILITY**2 / 2) / (2 * h)
    bands = -dt * (diffusion - drift), 1 + dt * (2 * diffusion + RATE), -dt * (diffusion + drift)
    M = sp.diags_array(bands, offsets=[-1, 0, 1], shape=(points, points))

    value = payoff = np.maximum(STRIKE - spots, 0)
    solver, boundary = lcpkit.Solver(M, lower=payoff), []
    for _ in range(steps):
        q = -value
        q[0] += bands[0] * (STRIKE - spots[0] * np.exp(-h))  # exercised beyond the left edge
        result = solver.solve(q)
        assert result.success, result.message
        value = result.z
        boundary.append(spots[(value == payoff) & (payoff > 0)].max())
    return spots, value, np.array(boundary)


def binomial_tree(spot, steps=1000):
    dt = YEARS / steps
    up, growth = np.exp(VOLATILITY * np.sqrt(dt)), np.exp(RATE * dt)
    p = (growth - 1 / up) / (up - 1 / up)
    value = np.zeros(steps + 2)
    for k in range(steps, -1, -1):
        held = (p * value[1:] + (1 - p) * value[:-1]) / growth
        value = np.maximum(held, STRIKE - spot * up ** np.arange(-k, k + 1, 2))
    return value[0]


spots, value, boundary = finite_differences()
quoted = np.arange(60, 141, 10)
prices, tree_prices = np.interp(quoted, spots, value), [binomial_tree(spot) for spot in quoted]
for spot, price, tree_price in zip(quoted, prices, tree_prices, strict=True):
    print(f"spot {spot:3}: {price:6.3f} by the LCP, {tree_price:6.3f} by the tree")

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
left.plot(spots, np.maximum(STRIKE - spots, 0), "--", color="0.5", label="payoff")
left.plot(spots, value, label="LCP")
left.plot(quoted, tree_prices, "o", label="binomial tree")
left.set(xlim=(50, 150), ylim=(-2, 52), xlabel="spot", ylabel="value")
left.legend()
right.plot(np.linspace(0, YEARS, len(boundary) + 1), [STRIKE, *boundary])
right.set(xlabel="years to expiry", ylabel="exercise below this spot")
figure.savefig("american_put.png")
