"""A map for paper, as SVG: it needs no script, and prints sharp at any size."""

import itertools
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from crashnet.report.screening.drawing import ENDS
from crashnet.tables.roles import METRES

EARTH_RADIUS = 6_378_137
BEHIND = "#c3cbd4"
# Of the circle around a rank, in the picture's units.
BADGE = 19
# The units across a picture, and the least that it shows of Web Mercator's metres.
WIDTH, LEAST_METRES = 1500, 1500


@dataclass(frozen=True)
class Sheet:
    """A picture around `x` and `y`, in which one unit is `scale` units of the map."""

    x: float
    y: float
    scale: float
    height: int

    @classmethod
    def around(cls, strokes: pd.DataFrame, heights: range, least: float) -> "Sheet":
        """It is as high as the strokes need, among the `heights`, and at least `least` across."""
        xy = strokes[ENDS].to_numpy().reshape(-1, 2)
        low, high = xy.min(axis=0), xy.max(axis=0)
        across, up = np.maximum(1.15 * (high - low), [least or 1e-6, 1e-6])
        height = int(np.clip(WIDTH * up / across, heights.start, heights.stop))
        x, y = (low + high) / 2
        return cls(x, y, max(across / WIDTH, up / height), height)

    def place(self, strokes: pd.DataFrame) -> np.ndarray:
        """(strokes, 4) in the picture."""
        ends = (strokes[ENDS].to_numpy().reshape(-1, 2, 2) - [self.x, self.y]) / self.scale
        return (ends * [1, -1] + [WIDTH / 2, self.height / 2]).reshape(-1, 4)

    def frame(self) -> tuple[float, float, float, float]:
        """Its corners on the map."""
        across, up = self.scale * WIDTH / 2, self.scale * self.height / 2
        return self.x - across, self.y - up, self.x + across, self.y + up

    def shows(self, ends: np.ndarray) -> np.ndarray:
        low, high = np.minimum(ends[:, :2], ends[:, 2:]), np.maximum(ends[:, :2], ends[:, 2:])
        return ((high >= 0) & (low <= [WIDTH, self.height])).all(axis=1)

    def paths(self, strokes: pd.DataFrame, colour: str, width: float, dot: float) -> str:
        """Strokes that look the same at this scale are drawn once."""
        ends, found = self.place(strokes), []
        is_dot = (ends[:, :2] == ends[:, 2:]).all(axis=1)
        for kind, size in ((~is_dot, width), (is_dot, dot)):
            shown = np.unique(ends[kind & self.shows(ends)].round().astype(int), axis=0)
            if len(shown):
                steps = "".join(f"M{x} {y}l{u - x} {v - y}" for x, y, u, v in shown.tolist())
                found.append(f'<path d="{steps}" stroke="{colour}" stroke-width="{size:g}"/>')
        return "".join(found)

    def ranks(self, strokes: pd.DataFrame, count: int) -> str:
        """The first `count` rows get their rank, in the nearest free spot beside them."""
        strokes = strokes[strokes["row"] < count]
        ends, spots = self.place(strokes), {}
        for row, own in strokes.groupby("row").indices.items():
            points = np.vstack([ends[own, :2], (ends[own, :2] + ends[own, 2:]) / 2])
            spots[row] = points[np.hypot(*(points - points.mean(axis=0)).T).argmin()]
        turns = itertools.product(np.arange(1.7, 14, 0.9), np.arange(-1, 11) * np.pi / 6)
        offsets = BADGE * np.array([(r * np.cos(angle), r * np.sin(angle)) for r, angle in turns])
        taken, lines, badges = [(*spot, 1.4 * BADGE) for spot in spots.values()], [], []
        for row, (x, y) in spots.items():
            tried, others = offsets + [x, y], np.array(taken)
            room = np.linalg.norm(tried[:, None] - others[:, :2], axis=2) - others[:, 2]
            is_inside = ((tried > BADGE) & (tried < [WIDTH - BADGE, self.height - BADGE])).all(1)
            u, v = tried[np.where(is_inside, room.min(axis=1).clip(max=0), -np.inf).argmax()]
            taken.append((u, v, 2.1 * BADGE))
            lines.append(f"M{x:.0f} {y:.0f}L{u:.0f} {v:.0f}")
            badges.append(
                f'<circle cx="{u:.0f}" cy="{v:.0f}" r="{BADGE}" fill="white" stroke="black"/>'
                f'<text x="{u:.0f}" y="{v + 8:.0f}" font-size="23" fill="black">{row + 1}</text>'
            )
        return f'<path d="{"".join(lines)}" stroke="black" stroke-width="1.5"/>{"".join(badges)}'

    def street_names(
        self, strokes: pd.DataFrame, names: np.ndarray, near: pd.DataFrame, most: int
    ) -> str:
        """Along the longest streets `near` those strokes, where they do not cover each other."""
        ends = self.place(strokes)
        middle, way = (ends[:, :2] + ends[:, 2:]) / 2, ends[:, 2:] - ends[:, :2]
        length, spots = np.hypot(*way.T), self.place(near)[:: 1 + len(near) // 30, :2]
        away = np.linalg.norm(middle[:, None] - spots, axis=2).min(axis=1)
        street, known = pd.factorize(names[strokes["row"].to_numpy()])
        weights = np.bincount(street, length / (1 + (away / 100) ** 2), len(known))
        longest = np.argsort(-length)[: np.count_nonzero(length)]
        # The scale bar lies in the lower left corner.
        taken = np.c_[np.linspace(0, WIDTH / 4, 10), np.full(10, self.height - 30)]
        texts: list[str] = []
        for number in np.argsort(-weights)[: 2 * most]:
            name, rows = known[number], longest[street[longest] == number][:6]
            if name.startswith("unnamed ") or len(texts) == most:
                continue
            along = way[rows] / np.copysign(length[rows], way[rows, 0])[:, None]
            points = (
                middle[rows, None]
                + 6.5 * len(name) * np.linspace(-1, 1, 12)[:, None] * along[:, None]
            )
            is_free = (np.abs(points[:, :, None] - taken).max(axis=3) > 32).all(axis=(1, 2))
            is_free &= ((points > 20) & (points < [WIDTH - 20, self.height])).all(axis=(1, 2))
            if is_free.any():
                best = is_free.argmax()
                taken, (x, y) = np.vstack([taken, points[best]]), middle[rows[best]]
                angle = np.degrees(np.arctan2(along[best, 1], along[best, 0]))
                place = f"translate({x:.0f} {y:.0f}) rotate({angle:.0f})"
                texts.append(f'<text transform="{place}" y="-12">{escape(name)}</text>')
        return f'<g font-size="23" fill="#3d4754">{"".join(texts)}</g>'

    def scale_bar(self, unit: str | None) -> str:
        """For a map in Web Mercator."""
        metres = self.scale / np.cosh(self.y / EARTH_RADIUS)
        room, (large, small) = (
            metres * WIDTH / 5,
            ("km", "m") if unit in ("km", "m") else ("mi", "ft"),
        )
        name = large if room >= METRES[large] / 2 else small
        power = 10 ** np.floor(np.log10(room / METRES[name]))
        length = power * next(n for n in (5, 2, 1) if n * power * METRES[name] <= room * 1.0001)
        size, y = length * METRES[name] / metres, self.height - 20
        return (
            f'<path d="M20 {y - 10}v10h{size:.0f}v-10" stroke="black" stroke-width="3"/>'
            f'<text x="{20 + size / 2:.0f}" y="{y - 14}" font-size="23" fill="black">'
            f"{length:,g} {name}</text>"
        )

    def svg(self, layers: list[str]) -> str:
        return (
            f'<svg viewBox="0 0 {WIDTH} {self.height}" role="img" aria-label="map" fill="none" '
            f'stroke-linecap="round" text-anchor="middle">{"".join(layers)}</svg>'
        )
