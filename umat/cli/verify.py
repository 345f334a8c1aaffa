"""`umat verify`."""

import argparse


def verify(parser: argparse.ArgumentParser) -> None:
    """Check a homogeneous 3D cylinder against the 1D reduction."""
