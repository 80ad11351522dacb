"""The whole characteristic of two piecewise-linear resistors in series, after De Moor et al.

Both have a range of negative resistance, so a closed loop lies apart from the main branch.
"""

import lcpkit.plot
from lcpkit.models import Curve, operating_points

resistors = {
    ("v1", "i"): Curve([(0, 0), (1, 3), (3, 0.5), (5, 1.5)]),
    ("v2", "i"): Curve([(0, 0), (2, 4), (4, 2), (6, 3)]),
}
in_series = ({"v1": 1, "v2": 1, "v": -1}, 0)
characteristic = operating_points(resistors, [in_series])
at_six_volts = operating_points(resistors, [in_series, ({"v": 1}, 6)])
print(f"{len(characteristic.components())} components; at 6 V the current is {at_six_volts['i']}")

ax = lcpkit.plot.solution_set(characteristic, coordinates=("v", "i"))
lcpkit.plot.solution_set(at_six_volts, coordinates=("v", "i"), ax=ax, color="black")
ax.axvline(6, color="0.6", linestyle=":")
ax.figure.set_size_inches(5, 3.4)
ax.figure.savefig("circuit.png")
