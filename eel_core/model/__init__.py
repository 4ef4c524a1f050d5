"""What lies behind `EEL`: its parameters, the stages of a fit, and the fitted arrays."""
