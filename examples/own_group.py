"""Define a group, look at it, and calibrate under it.

Six sensors sit round each of four rings. The rings are exchangeable, and each may have been
mounted at any rotation. A control sensor beside each ring is like no other sensor.
"""

import numpy as np

import symconf as sc

points = [(ring, spot) for ring in range(4) for spot in [*range(6), "control"]]
action = sc.GroupAction(
    points,
    [
        {(0, spot): (0, (spot + 1) % 6) for spot in range(6)},  # turn ring 0
        lambda point: ((point[0] + 1) % 4, point[1]),  # cycle the rings
        lambda point: ({0: 1, 1: 0}.get(point[0], point[0]), point[1]),  # swap two rings
    ],
)
print(f"order {action.order():,}; orbits of sizes {[len(orbit) for orbit in action.orbits()]}")

y = np.random.default_rng(0).normal(size=len(points))
y[action.points.index((2, 3))] = np.nan
print(sc.OrbitConformal(action).calibrate(y, predictions=np.zeros(len(y))).predict(alpha=0.1))
