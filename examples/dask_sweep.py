"""A sweep on Dask: where a beam presses on its bed while a load moves along it.

The beam is pinned at both ends, and may lift off the springs below it. Each position of the load
is an LCP with the same matrix. Give `Client` a scheduler's address to use a cluster.
"""

import matplotlib.pyplot as plt
import numpy as np
from dask.distributed import Client

import lcpkit

springs, positions = np.linspace(0, 1, 62)[1:-1], np.linspace(0.02, 0.98, 400)
WEIGHT, GIVE = 0.002, 2e-5  # of the beam above each spring; of a spring under a unit force


def sag(x, load_at):
    """The deflection of the beam at x under a unit load."""
    near, far = np.minimum.outer(x, load_at), 1 - np.maximum.outer(x, load_at)
    return near * far * (1 - near**2 - far**2) / 6


# The gap above each spring is M @ forces + q, with one row of q for each position.
M = sag(springs, springs) + GIVE * np.eye(len(springs))
q = -sag(positions, springs) - WEIGHT * sag(springs, springs).sum(axis=1)

with Client(processes=False, threads_per_worker=2, dashboard_address=None) as client:
    results = lcpkit.solve_batch(M, q, executor=client.get_executor())
assert results.success.all()

figure, ax = plt.subplots(figsize=(5, 3.8), layout="constrained")
image = ax.pcolormesh(springs, positions, np.where(results.z > 0, results.z, np.nan))
ax.set(xlabel="place on the beam", ylabel="position of the load", title="White: the beam lifts off")
figure.colorbar(image, label="spring force")
figure.savefig("dask_sweep.png")
