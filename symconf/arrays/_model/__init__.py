"""The built-in model for networks, and fitting any estimator to training pairs."""
