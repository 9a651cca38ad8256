"""Other names of `kernel` and `inlined`."""

from navcore.compiled.jit import inlined, kernel

inner, inner_inlined = kernel, inlined
