"""De Moor et al.'s experiment: the sparser M is, the fewer rays double description carries.

The method takes the rows of w = M z + q one at a time, and keeps the extreme rays that are
complementary so far. Their number peaks halfway, far above the number of solutions.
"""

import matplotlib.pyplot as plt
import numpy as np

import lcpkit


def intermediate_rays(n, zeros, seed):
    rng = np.random.default_rng(seed)
    M = rng.standard_normal((n, n)) * (rng.random((n, n)) >= zeros)
    return lcpkit.LCP(M, rng.random(n)).solve_all(method="double_description").ray_counts


figure, panels = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True, layout="constrained")
counts = {}
for ax, (n, problems) in zip(panels, [(10, 10), (15, 10), (20, 2)], strict=True):
    for zeros in 0, 0.3, 0.6, 0.9:
        runs = [intermediate_rays(n, zeros, seed) for seed in range(problems)]
        counts[n, zeros] = np.mean(runs, axis=0)
        ax.semilogy(range(1, n + 1), counts[n, zeros], ".-", label=f"{zeros:.0%} zeros")
    ax.set(title=f"n = {n}, mean of {problems} problems", xlabel="rows taken")
panels[0].set_ylabel("rays")
panels[0].legend()
figure.savefig("sparsity.png")
