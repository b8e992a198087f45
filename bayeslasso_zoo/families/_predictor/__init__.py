"""What the families with one linear predictor share."""
