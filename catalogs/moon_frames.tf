KPL/FK

Lunar frames for moon_pa_de440_200625.bpc. The names, the codes and the three angles from
principal axes to mean-Earth axes are those that NAIF publishes for DE440.

\begindata

FRAME_MOON_PA_DE440       = 31008
FRAME_31008_NAME          = 'MOON_PA_DE440'
FRAME_31008_CENTER        = 301
FRAME_31008_CLASS         = 2
FRAME_31008_CLASS_ID      = 31008

FRAME_MOON_ME_DE440_ME421 = 31009
FRAME_31009_NAME          = 'MOON_ME_DE440_ME421'
FRAME_31009_CENTER        = 301
FRAME_31009_CLASS         = 4
FRAME_31009_CLASS_ID      = 31009
TKFRAME_31009_RELATIVE    = 'MOON_PA_DE440'
TKFRAME_31009_SPEC        = 'ANGLES'
TKFRAME_31009_UNITS       = 'ARCSECONDS'
TKFRAME_31009_AXES        = ( 3, 2, 1 )
TKFRAME_31009_ANGLES      = ( 67.8526, 78.6944, 0.2785 )

\begintext
