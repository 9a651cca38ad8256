"""Defined and conventional constants. Gravitational parameters come with their data instead."""

SPEED_OF_LIGHT_M_S = 299_792_458.0
ASTRONOMICAL_UNIT_M = 149_597_870_700.0
STANDARD_GRAVITY_M_S2 = 9.80665
SOLAR_IRRADIANCE_W_M2 = 1361.0  # at 1 au; IAU 2015 Resolution B3
SUN_RADIUS_M = 6.957e8  # the same resolution
EARTH_RADIUS_M = 6_378_137.0  # WGS 84, equatorial
EARTH_FLATTENING = 1 / 298.257223563
EARTH_SPIN_RAD_S = 7.292115e-5
MOON_RADIUS_M = 1_737_400.0  # the sphere of the LOLA products
HIGHEST_GROUND_M = MOON_RADIUS_M + 11e3  # from the Moon's centre; its highest point is 10.8 km up
GPS_L1_HZ = 1_575.42e6
GPS_L1_WAVELENGTH_M = SPEED_OF_LIGHT_M_S / GPS_L1_HZ

NS_PER_S = 1_000_000_000
DAY_S = 86_400
