"""What a table's columns and rows mean as a network."""
