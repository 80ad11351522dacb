"""Boxes that slide, tumble and come to rest on a rough floor, stepped through time.

Each step is one LCP (Stewart and Trinkle's scheme). At each corner of a box, the unknowns are
the normal impulse, the friction impulses to the right and to the left, and the sliding speed.
"""

import matplotlib.pyplot as plt
import numpy as np

import lcpkit

MU, STEP, GRAVITY = 0.5, 0.004, np.array([0, -9.81, 0])
I, ZERO = np.eye(4), np.zeros((4, 4))


def simulate(width, height, pose, velocity, *, seconds=1.6):
    """The corners at each step. A pose is (x, y, angle), and the mass is 1."""
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [width / 2, height / 2]
    inverse_mass = np.diag([1, 1, 12 / (width**2 + height**2)])
    # Friction stays within MU times the normal impulse, and reaches that when the corner slides.
    M = np.block([[np.zeros((12, 12)), np.vstack([ZERO, I, I])], [MU * I, -I, -I, ZERO]])
    solver, history = lcpkit.Solver(M), []
    for _ in range(round(seconds / STEP)):
        cos, sin = np.cos(pose[2]), np.sin(pose[2])
        arms = corners @ [[cos, sin], [-sin, cos]]
        history.append(pose[:2] + arms)
        up = np.column_stack([np.zeros(4), np.ones(4), arms[:, 0]])
        right = np.column_stack([np.ones(4), np.zeros(4), -arms[:, 1]])
        J = np.vstack([up, right, -right])

        velocity = velocity + STEP * GRAVITY
        q = np.append(J @ velocity, np.zeros(4))
        q[:4] += np.maximum(history[-1][:, 1], 0) / STEP  # a corner may close its gap
        M[:12, :12] = J @ inverse_mass @ J.T
        solver.update(M)
        result = solver.solve(q)
        assert result.success, result.message
        velocity = velocity + inverse_mass @ J.T @ result.z[:12]
        pose = pose + STEP * velocity
    return np.array(history)


runs = {
    "A flat box slides to a stop": simulate(0.6, 0.2, np.array([0, 0.1, 0]), [5, 0, 0]),
    "A tall box topples": simulate(0.2, 0.8, np.array([0, 0.4, 0]), [4, 0, 0]),
    "A thrown box tumbles": simulate(0.4, 0.3, np.array([0, 0.7, 0.3]), [3.5, 1, -6]),
}

figure, panels = plt.subplots(3, figsize=(4.6, 5), sharex=True, layout="constrained")
for ax, (title, history) in zip(panels, runs.items(), strict=True):
    for k, outline in enumerate(history[::25]):
        ax.fill(*outline.T, facecolor=plt.cm.viridis(k / 12, alpha=0.35), edgecolor="0.2", lw=0.6)
    ax.set(title=title, aspect="equal", ylim=(0, 1.05))
panels[-1].set_xlabel("metres; one outline every 0.1 s")
figure.savefig("friction.png")
