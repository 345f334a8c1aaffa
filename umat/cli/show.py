import argparse


def show(parser: argparse.ArgumentParser) -> None: ...
