"""The built-in models. They use only the public names of `pdaf_py`."""
