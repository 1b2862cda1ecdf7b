# One network for each region, beside one for all.
defaults: [dbn]
members: 1
local: true
