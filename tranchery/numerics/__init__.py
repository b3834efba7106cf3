"""Kernels, quadrature, root finding and the fitting loop. Knows nothing of finance."""
