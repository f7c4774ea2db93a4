"""Quality control within a cycle, once there is a forecast to compare the rows with."""
