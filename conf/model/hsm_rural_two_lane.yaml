# The Highway Safety Manual's base SPF for rural two-lane, two-way segments:
# crashes a year = AADT * miles * 365e-6 * exp(-0.312), with k = 0.236 / miles.
defaults: [published, _self_]
intercept: -0.312
multiplier: 0.000365
volume_powers: [1]
volume_limits: [17800]
length_power: 1
length_unit: mi
alpha: 0.236
alpha_per_length: true
