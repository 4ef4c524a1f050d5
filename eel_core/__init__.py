"""Extract Errors with Latents: patient-specific root causes under hidden confounding."""
