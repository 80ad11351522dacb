"""A membrane, fixed at the edge of a square and pressed down on a bumpy obstacle.

Its height u stays above the obstacle. The contact pressure, K u + load, is zero where it does.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import lcpkit

SIDE, LOAD = 127, 1.0
grid, h = np.linspace(0, 1, SIDE + 2, retstep=True)
x, y = np.meshgrid(grid[1:-1], grid[1:-1])
obstacle = 0.3 * np.sin(3 * np.pi * x) * np.sin(3 * np.pi * y) - 0.1

line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
K = sp.kronsum(line, line) / h**2
result = lcpkit.solve(K, np.full(SIDE**2, LOAD), lower=obstacle.ravel())
assert result.success, result.message

height, pressure = result.z.reshape(SIDE, SIDE), result.w.reshape(SIDE, SIDE)
touching = height == obstacle
print(f"{result.status} by {result.method}; {touching.mean():.1%} of the membrane touches")

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
left.fill_between(x.diagonal(), -0.15, obstacle.diagonal(), color="0.8", label="obstacle")
left.plot(x.diagonal(), height.diagonal(), label="membrane")
left.set(title="Along the diagonal", xlabel="x = y", ylabel="height", ylim=(-0.15, 0.3))
left.legend(ncols=2)
image = right.pcolormesh(x, y, np.where(touching, pressure, np.nan))
right.contour(x, y, height, colors="0.6", linewidths=0.5)
right.set(title="Contact zones", aspect="equal")
figure.colorbar(image, label="pressure")
figure.savefig("obstacle.png")
