"""How the projection method converges on monotone extended LCPs with a known solution."""

import matplotlib.pyplot as plt
import numpy as np

import lcpkit


def errors(unknowns, pairs, slack_share):
    """The distance from each iterate to the solution, relative to that of the first."""
    rng = np.random.default_rng(0)
    N = np.linalg.qr(rng.standard_normal((pairs, unknowns)))[0]  # well conditioned
    M = rng.uniform(0.5, 2, (pairs, 1)) * N
    solution = 3 * rng.standard_normal(unknowns)
    slack = rng.uniform(1, 3, pairs) * (np.arange(pairs) < slack_share * pairs)
    F, G = slack * (np.arange(pairs) % 2), slack * (1 - np.arange(pairs) % 2)
    problem, iterates = lcpkit.ExtendedLCP(M, F - M @ solution, N, G - N @ solution), []
    # Without this, an early polish would jump to the solution and cut the curve short.
    options = {"callback": iterates.append, "polish_every": 10_000}
    result = problem.solve(method="projection", options=options)
    assert result.success, result.message
    distances = np.linalg.norm(np.array([*iterates, result.z]) - solution, axis=1)
    return distances / distances[0]


figure, ax = plt.subplots(figsize=(5.5, 3.4), layout="constrained")
runs = {case: errors(*case) for case in [(10, 12, 1), (10, 12, 0.3), (20, 24, 0.3), (20, 20, 0.3)]}
for (unknowns, pairs, share), run in runs.items():
    ax.semilogy(run[:-1], label=f"{unknowns} unknowns, {pairs} pairs, {share:.0%} with slack")
ax.set(xlabel="iteration", ylabel="relative distance to the solution")
ax.legend()
figure.savefig("projection.png")
