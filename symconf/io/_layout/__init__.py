"""From rows of cells to a table whose columns have names."""
