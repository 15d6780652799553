"""Fill the kernel cache with the two slowest kernels, so that test processes do not each do it."""

from concurrent.futures import ProcessPoolExecutor

from pctlbridge import solve
from pctlbridge.storage.resources import WAREHOUSE


def solve_by(method):
    return solve(WAREHOUSE, method=method).probability


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(solve_by, ["tree", "search"]))
