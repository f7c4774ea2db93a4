"""What `pdaf-py job` needs: the cases of an array, their size, and the script."""
