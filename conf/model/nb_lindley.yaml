# NB-Lindley regression, for counts with many zeros and a long tail.
defaults: [nb, _self_]
distribution: nb_lindley
