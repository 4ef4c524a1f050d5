"""From inducing terms to Shapley values: the outcome model and conditional expectations."""
