# 275 segments, apparently from Washington, Karlaftis and Mannering, through MetaCount (GPL-3).
defaults: [file, _self_]
public: washington_275/Ex-16-3.csv
count: FREQ
volume: [AADT]
length: LENGTH
site: [ID]
missing_codes: ['-99']
numeric: [INCLANES, DECLANES, WIDTH, MIMEDSH, MXMEDSH, SPEED, URB, FC, SINGLE, DOUBLE, TRAIN, PEAKHR,
  GRADEBR, MIGRADE, MXGRADE, MXGRDIFF, TANGENT, CURVES, MINRAD, ACCESS, MEDWIDTH, FRICTION, SLOPE,
  INTECHAG, AVEPRE, AVESNOW]
