"""The linear model that the refined and published methods fit."""
