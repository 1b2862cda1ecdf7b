"""The one form of every fitted model: a graph of layers, in numpy and in torch."""
