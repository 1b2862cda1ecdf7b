"""The MLP, the softmax classifier and the DBN, with pruning and rule sets."""
