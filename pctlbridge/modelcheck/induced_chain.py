"""The old home of `optimal_policy.under_policy`."""

from pctlbridge.modelcheck.optimal_policy import under_policy

__all__ = ["under_policy"]
