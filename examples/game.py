"""Every Nash equilibrium of a degenerate game, in fractions.

The row player has three strategies, so the mixed ones fill a triangle. The column player has two.
"""

import matplotlib.pyplot as plt
import numpy as np

from lcpkit.models import nash_equilibria

A = [[3, 3], [2, 5], [0, 6]]
B = [[3, 3], [2, 6], [3, 1]]
equilibria = nash_equilibria(A, B, exact=True)
for (x, y), (row_payoff, column_payoff) in zip(equilibria, equilibria.payoffs, strict=True):
    print("x =", *x, "  y =", *y, "  payoffs", row_payoff, column_payoff)

figure, (left, right) = plt.subplots(1, 2, figsize=(7, 3), layout="constrained")
triangle, segment = np.array([[0, 0], [1, 0], [0.5, 0.87]]), np.array([[0, 0], [1, 0]])
views = (left, "row", triangle, equilibria.x), (right, "column", segment, equilibria.y)
for ax, player, corners, strategies in views:
    ax.fill(*corners.T, facecolor="0.95", edgecolor="0.6")
    for k, corner in enumerate(corners):
        ax.text(corner[0], corner[1] + (0.05 if k == 2 else -0.1), f"{player} {k}", ha="center")
    points = strategies.astype(float) @ corners
    for k, component in enumerate(equilibria.components()):
        # Any mixture of the equilibria in a Nash subset is an equilibrium too.
        for subset in equilibria.nash_subsets:
            if subset[0] in component:
                ax.plot(*points[list(subset)].T, "o-", color=f"C{k}", linewidth=3)
    ax.set(title=f"The {player} player", aspect="equal", ylim=(-0.15, 1.05))
    ax.axis("off")
figure.savefig("game.png")
