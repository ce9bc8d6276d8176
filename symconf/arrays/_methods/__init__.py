"""What the methods for networks share: queries, training sets, strata and doubts."""
