"""What all commands share: parsing, Hydra, their common keys, inputs and the run folder."""
