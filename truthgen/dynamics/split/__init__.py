"""The multistep method on orbits whose small forces switch: drag, sunlight and random accelerations.

The position is split in two. The drift is the double integral of the small forces, which quadrature takes
across shadows and legs. The rest moves under all other forces, felt at the whole position. A jump in a small
force then reaches the multistep method only through the gravity gradient, two derivatives smoother.
"""
