"""Parts that several priors use."""
