"""Row-column conformal prediction."""
