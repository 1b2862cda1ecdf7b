"""Train a crash model: the same entry point as `crashnet train`."""

import sys

from crashnet.commands.cli import program

if __name__ == "__main__":
    sys.exit(program(["train"]))
