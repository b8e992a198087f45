"""The BEERS priors (Naughton 2018, chapters 2 and 3)."""
