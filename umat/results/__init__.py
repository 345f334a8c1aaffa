"""What a run leaves in its folder. The public names are those of `umat.case`."""
