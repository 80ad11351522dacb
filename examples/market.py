"""The prices and shipments of one good in three regions, as an extended LCP.

A route is used only if the price gap pays for it, and no gap is larger than that. There are
more unknowns than complementary pairs, and the equations that clear the markets make up the rest.
"""

import itertools

import matplotlib.pyplot as plt
import numpy as np

import lcpkit

REGIONS = "farmland", "port", "city"
# At the price x, a region's demand exceeds its supply by shortage - slope * x.
shortage, slope = np.array([20.0, 60.0, 150.0]), np.array([4.0, 3.0, 2.5])
routes = list(itertools.permutations(range(3), 2))
distance = np.array([abs(origin - end) ** 0.9 for origin, end in routes])
imports = np.array([np.eye(3)[end] - np.eye(3)[origin] for origin, end in routes]).T


def market(freight):
    """z is the three prices, then the six shipments."""
    return lcpkit.ExtendedLCP(
        np.hstack([np.zeros((6, 3)), np.eye(6)]),  # F: the shipment on each route
        np.zeros(6),
        np.hstack([-imports.T, np.zeros((6, 6))]),  # G: the loss on shipping one more unit
        freight * distance,
        A_ub=-np.eye(3, 9),  # no price is negative
        b_ub=np.zeros(3),
        A_eq=np.hstack([np.diag(slope), imports]),  # imports cover the shortage
        b_eq=shortage,
    )


freights, results = np.linspace(1, 45, 89), []
for freight in freights:
    results.append(market(freight).solve(warm_start=results[-1] if results else None))
    assert results[-1].success, results[-1].message
prices, shipments = np.hsplit(np.array([result.z for result in results]), [3])

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
left.plot(freights, prices, label=REGIONS)
for (origin, end), amounts in zip(routes, shipments.T, strict=True):
    if amounts.max() > 1e-6:
        right.plot(freights, amounts, label=f"{REGIONS[origin]} to {REGIONS[end]}")
for ax, name in (left, "price"), (right, "shipment"):
    ax.set(xlabel="freight rate", ylabel=name)
    ax.legend()
figure.savefig("market.png")
