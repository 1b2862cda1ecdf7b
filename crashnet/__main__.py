import sys

from crashnet.commands.cli import program

if __name__ == "__main__":
    sys.exit(program())
