# 84 intersections from Washington, Karlaftis and Mannering, through U-Shift (MIT).
defaults: [file, _self_]
public: calmich_intersections/TDM_GZLM_CALMICH_Example.xlsx
count: ACCIDENT
volume: [AADT1, AADT2]
numeric: [STATE, MEDIAN, DRIVE]
