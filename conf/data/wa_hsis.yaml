# Washington state routes, 2006-11, FHWA HSIS through crashDataAnalysisTools (BSD-style).
defaults: [file, _self_]
public: wa_hsis
count: crashes
volume: [aadt]
estimate_volume: never  # Published SPFs are compared on these rows, and need a count.
length: seg_lng
length_unit: mi
year: year
route: road_inv
begin: begmp
end: endmp
numeric: [lshldwid, rshldwid, medwid, no_lanes, lanewid, spd_limt]
categorical: [lshl_typ, rshl_typ, med_type, surf_typ]
# It offers crashes_k, _a, _b, _c and _o, and their sums _ka, _bc, _kab, _kabc, _co and _bco:
# data.severity=crashes_ka,crashes_bc,crashes_o
# It also offers three types: data.types=crashes_dark,crashes_wet,crashes_icy
