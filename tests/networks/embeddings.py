"""A user's network with an embedding for each category."""

import torch
from torch import nn

import crashnet


class Embeddings(crashnet.CountModule):
    def __init__(self, inputs, columns, size=4, hidden=32):
        super().__init__()
        self.save_hyperparameters()
        self.categories = [name for name, column in columns.items() if column["levels"]]
        self.numbers = [i for c in columns.values() if not c["levels"] for i in c["inputs"]]
        self.embeddings = nn.ModuleList(
            nn.Embedding(len(columns[name]["levels"]), size) for name in self.categories
        )
        width = len(self.numbers) + size * len(self.categories)
        self.layers = nn.Sequential(nn.Linear(width, hidden), nn.SiLU(), nn.Linear(hidden, 1))

    def forward(self, inputs):
        parts = [inputs[:, self.numbers]]
        for name, embedding in zip(self.categories, self.embeddings, strict=True):
            parts.append(self.one_hot(inputs, name) @ embedding.weight)
        return self.layers(torch.cat(parts, dim=1))
