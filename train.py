"""Train a crash model: the same entry point as `crashnet train`."""

import sys

from crashnet.commands.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
