"""Orbits and clocks of navigation satellites: from SP3 files, or a nominal GPS constellation."""
