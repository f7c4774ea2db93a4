"""What `pdaf-py check` tries on a model, and the single-observation test."""
