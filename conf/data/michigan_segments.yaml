# Michigan segments through MetaCount (GPL-3). Publisher, period and length unit are not stated.
defaults: [file, _self_]
public: michigan_segments/MichiganData.csv
count: Crashes
volume: [ADT]
length: length  # exp(lnseglen)
numeric: [rtshd, lftshd, lane, speed]
