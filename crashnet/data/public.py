"""The released home of `fetch`. New code calls `crashnet.fetch`."""

from crashnet.data.sets.downloads import fetch

__all__ = ["fetch"]
