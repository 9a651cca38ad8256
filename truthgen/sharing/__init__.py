"""Handing datasets to other people."""
