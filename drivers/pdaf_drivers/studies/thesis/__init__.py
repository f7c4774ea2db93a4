"""The space-weather experiments of Kim (2008): chapters 4, 6 and 8."""
