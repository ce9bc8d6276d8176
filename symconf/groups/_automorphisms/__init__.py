"""The automorphisms of a graph."""
