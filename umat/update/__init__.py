"""The explicit update at material points. Its public names are those of `umat`."""
