# The count regression that Cansiz and Easa (2011) would choose.
defaults: [nb, _self_]
distribution: best
