"""What the MLP, the classifier and the DBN share."""
