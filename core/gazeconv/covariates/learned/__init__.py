"""The covariate "deep_saliency": a pretrained network, and a readout of it fitted to fixations."""
