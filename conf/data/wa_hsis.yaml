# Washington state routes, 2006-11, FHWA HSIS through crashDataAnalysisTools (BSD-style).
defaults: [file, _self_]
public: wa_hsis
count: crashes
volume: [aadt]
length: seg_lng
length_unit: mi
year: year
route: road_inv
begin: begmp
end: endmp
numeric: [lshldwid, rshldwid, medwid, no_lanes, lanewid, spd_limt]
categorical: [lshl_typ, rshl_typ, med_type, surf_typ]
