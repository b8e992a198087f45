"""Its modes and paths (Dai 2012, chapters 1 to 3), in NumPy."""
