"""The old home of `result.answer`."""

from pctlbridge.modelcheck.result import answer

__all__ = ["answer"]
