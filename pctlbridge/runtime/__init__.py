"""Compiling kernels, threads, time limits, progress, child processes and Dask."""
