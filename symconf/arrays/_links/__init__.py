"""Link prediction from known links alone."""
