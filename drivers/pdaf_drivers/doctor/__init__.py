"""The checks of `pdaf-py doctor`. Each gives `Finding`s."""
