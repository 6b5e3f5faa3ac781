"""A model together with what is assumed or observed: uncertain covariates, rules, and a past."""
