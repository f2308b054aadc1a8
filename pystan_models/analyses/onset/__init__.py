"""Risk factors for the latent onset of disease, free of detection bias, and for its diagnosis."""
