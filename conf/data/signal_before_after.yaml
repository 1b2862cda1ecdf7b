# The reference intersections of bastudy (GPL-2 or later).
defaults: [file, _self_]
public: signal_before_after/Reference.csv
count: kabco
volume: [Max_AADT, Min_AADT]
duration: year
