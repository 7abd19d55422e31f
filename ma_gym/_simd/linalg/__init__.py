"""Cholesky factors and solves, for each way that kernels lay a matrix out."""
