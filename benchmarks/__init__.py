"""Speed, memory and long studies. It is a package because old wheels of PyArrow have one of this name."""
