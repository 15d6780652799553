"""A property on a model gives a result, a policy and a certificate."""
