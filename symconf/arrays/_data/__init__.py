"""A network as lists of pairs, and the ways to build one."""
