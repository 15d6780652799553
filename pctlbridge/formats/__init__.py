"""Model files: explicit, DRN, UMB and PRISM text, each reader beside its writer."""
