"""The last stage of the fast sum: from ground motions to hazard curves."""
