import argparse


def run(parser: argparse.ArgumentParser) -> None: ...
