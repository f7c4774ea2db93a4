"""Checkpoints: what they hold, how they lie on the disk, and when they are written."""
