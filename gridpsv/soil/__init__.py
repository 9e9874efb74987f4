"""From hazard on rock to hazard on soil."""
