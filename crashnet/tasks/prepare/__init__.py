"""Count a crash list onto roads or sites.

Count a crash list onto road segments, or onto your own points or polygons, and write a table to
train on. The join is by milepost if you name route, begin, end and milepost, and otherwise by
coordinates.

    crashnet prepare inventory=roads.csv crashes=list.csv route=county,route begin=from end=to
        milepost=mp crash_year=date crash_id=case output=sites.csv
    crashnet prepare inventory=roads.gpkg crashes=list.csv x=lon y=lat crs=EPSG:4326
        output=sites.gpkg
"""

PLACE = 2
