"""Air density by altitude: global means of NRLMSISE-00, from catalogs/atmosphere.csv."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from navcore.arrays import Floats
from truthgen.reference.inputs import Inputs

SOLAR_FLUXES_SFU = (65, 100, 150, 200, 250)  # the table's columns


def density_profile(solar_flux_sfu: float, inputs: Inputs) -> tuple[Floats, Floats]:
    """Altitudes in m and densities in kg/m^3 at a 10.7 cm solar flux."""
    table = np.loadtxt(inputs.catalog("atmosphere.csv", "NRLMSISE-00 global mean"), delimiter=",")
    log_density = PchipInterpolator(SOLAR_FLUXES_SFU, np.log(table[:, 1:]), axis=1)(solar_flux_sfu)
    return table[:, 0].copy(), np.exp(log_density)
