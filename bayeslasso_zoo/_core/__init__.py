"""What a prior and a likelihood provide, and the problem that joins them to the data."""
