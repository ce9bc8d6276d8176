"""What a model is told about each pair."""
