"""What the columns that a join by coordinates writes are called on a page."""

import re

from crashnet.tables.roles import NETWORK_CONTEXT

FROM_STREET_GRAPH = {
    r"log_through_traffic_(\d+)km": r"through trips of up to \1 km (log)",
    r"log_road_within_(\d+)km": r"road within a drive of \1 km (log)",
    r"log_(major|minor)_through_traffic": r"through trips on the \1 road (log)",
    "log_cross_street_traffic": "through trips on the cross street (log)",
    "log_cross_street_length": "length of the cross street (log)",
    "log_distance_to_map_edge": "distance to the edge of the map (log)",
    "bend": "bend of the piece",
}
LABELS = FROM_STREET_GRAPH | {
    "log_road_nearby": "road within 500 m (log)",
    "log_area": "area (log)",
    "log_route_length": "length of the street (log)",
    "touching_(.+)": r"streets that touch it: \1",
}


def is_from_street_graph(column: str) -> bool:
    return any(re.fullmatch(NETWORK_CONTEXT + pattern, column) for pattern in FROM_STREET_GRAPH)


def is_from_join(column: str) -> bool:
    return label_of(column) != column


def label_of(column: str) -> str:
    """Any other column keeps its name."""
    for pattern, label in LABELS.items() if column.startswith(NETWORK_CONTEXT) else ():
        if found := re.fullmatch(NETWORK_CONTEXT + pattern, column):
            return found.expand(label).replace("_", " ")
    return column
