"""Materials and their files. The public names are those of `umat`."""
