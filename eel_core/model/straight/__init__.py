"""The model of the published and refined methods, in which every relation is a straight line."""
