"""What users do with a scenario: plan, check, negotiate, drive and simulate."""
