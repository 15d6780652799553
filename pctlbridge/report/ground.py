"""The former name of `base_map`, until the live map has moved."""

from pctlbridge.report.base_map import view_of as view_of
