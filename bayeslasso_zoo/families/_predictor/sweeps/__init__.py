"""The chains that sweep through the coefficients, for problems too large to factorise."""
