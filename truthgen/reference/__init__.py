"""Time scales, frames, ephemerides and the readers of reference files."""
