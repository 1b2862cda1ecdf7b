# WSDOT segments, 2016-18, through FHWA HSIS and flexCountReg (MIT).
defaults: [file, _self_]
public: washington_roads/washington_roads.rda
count: Total_crashes
volume: [AADT]
length: Length
length_unit: mi
site: [ID]
year: Year
numeric: [speed50, ShouldWidth04]
