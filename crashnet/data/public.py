"""The released home of `fetch`. New code calls `crashnet.public_files`."""

from crashnet.data.sets.downloads import fetch

__all__ = ["fetch"]
