"""The rank-ordered probit (Naughton 2018, chapter 4)."""
