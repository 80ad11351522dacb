"""The contact forces in a stack of blocks while a crane pulls on one of them.

Contact i lies under block i. It can push (force z >= 0) or open (separating acceleration
w >= 0), but never both, and Newton's law ties the two together as w = M z + q.
"""

import numpy as np

import lcpkit

masses = np.array([4.0, 3.0, 2.0, 1.0])  # kg, from the floor up
applied = -9.81 * masses  # N, upwards
applied[2] += 45  # the crane

# Row i turns the blocks' accelerations into the rate at which contact i opens.
J = np.eye(4) - np.eye(4, k=-1)
M = J / masses @ J.T
q = J @ (applied / masses)

result = lcpkit.solve(M, q)

print(f"{result.status} by {result.method}")
for i, (force, opening) in enumerate(zip(result.z, result.w, strict=True)):
    state = f"carries {force:5.2f} N" if force > 0 else f"opens at {opening:.2f} m/s^2"
    print(f"the contact under block {i} {state}")
