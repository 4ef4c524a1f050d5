"""The dependence graph and the asserted directions, drawn."""
