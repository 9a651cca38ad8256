"""Lunar terrain: elevation files, their coarser and finer levels, and the tile under a ground track."""
