# The space named after the model's family.
sampler: tpe
space: {}
