"""What users get back: arm means, contrasts and their tables."""
