"""Plant one error among the 4.5 million distances of 3,000 points, and have edmfix restore it."""

import numpy as np
from scipy.spatial.distance import pdist, squareform

import edmfix

points = np.random.default_rng(0).uniform(0, 100, size=(3000, 3))
distances = squareform(pdist(points))

i, j = 1233, 2344
true_value = distances[i, j]
distances[i, j] = distances[j, i] = true_value + 0.001
print(f"The distance from point {i + 1} to point {j + 1} is {true_value:.9f}.")
print(f"We write {distances[i, j]:.9f} instead, and tell edmfix nothing.\n")

result = edmfix.correct(distances)
print(result)

repaired = result.apply(distances)
print(f"\nThe repaired entry is {repaired[i, j]:.9f}.")
print(f"The repaired table is {edmfix.correct(repaired).status}.")
