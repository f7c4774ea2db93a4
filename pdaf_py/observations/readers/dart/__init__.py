"""DART's observation sequences. `text` and `binary` are the readers of their two forms."""
