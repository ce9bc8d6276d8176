"""Weighted conformal prediction for missing pairs."""
