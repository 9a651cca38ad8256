"""One day of a 500 km orbit in 32x32 EGM96 with the Sun and Moon, sampled each minute.

With all forces it also has solid tides, relativity, NRLMSISE-00 drag and sunlight with its shadows.
"""

from collections.abc import Callable
from datetime import datetime

import numpy as np

EPOCH = datetime(2020, 3, 15, 12)  # UTC
STATE = np.array([2268016.198, 5486522.029, 3463412.601, -6081.506392, -371.550355, 4572.971908])
TIMES_S = np.arange(0.0, 86401.0, 60.0)
DEGREE = 32
MASS_KG, DRAG, SUNLIGHT = 500.0, {"area_m2": 5.0, "coefficient": 2.2}, {"area_m2": 10.0, "coefficient": 1.3}

Flight = Callable[[np.ndarray], np.ndarray]
"""From an initial state (6,) to the states at TIMES_S (1441, 6), both in the GCRF and SI."""

Setting = Callable[[], Flight]
"""Builds whatever a program can compute once for all the runs of a campaign."""
