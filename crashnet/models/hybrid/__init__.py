"""The default model: an ensemble of networks on top of an NB regression."""
