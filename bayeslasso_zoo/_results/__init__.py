"""The record of a fit, and the views of it."""
