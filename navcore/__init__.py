"""What the generator and the filters share: the dataset format and compiled maths."""

__version__ = "0.2.0"
