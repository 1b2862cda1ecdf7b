# Montana DOT segments, 2019-23 totals, matched by Montana Free Press (BSD-3).
defaults: [file, _self_]
public: montana_segments/merged_traffic_average.csv
count: TOTAL_CRASHES
volume: [TYC_AADT]
length: SEC_LNT_MI
length_unit: mi
duration: 5
site: [CORRIDOR, CORR_MP]
categorical: [SYSTEM, COUNTY]
