// The map and the strip plot, which Bokeh draws.
const CLICK_PIXELS = 12, CLOSEST_METRES = 1500, EARTH_RADIUS = 6378137;
// `strokes` has a table for each class of the legend, and `frame` is the map's size in pixels.
const models = {}, strokes = [], frame = { width: 1, height: 1 };

function look(x, y, width) {
  const height = (width * frame.height) / frame.width;
  models.map.x_range.setv({ start: x - width / 2, end: x + width / 2 });
  models.map.y_range.setv({ start: y - height / 2, end: y + height / 2 });
  showScale();
}

function lookAt(tables, margin, least) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const own of tables) {
    [own.x0, own.y0, own.x1, own.y1].forEach((values, number) => values.forEach((value) => {
      box[number % 2] = Math.min(box[number % 2], value);
      box[2 + (number % 2)] = Math.max(box[2 + (number % 2)], value);
    }));
  }
  if (box[0] > box[2]) return;
  const width = margin * Math.max(box[2] - box[0], ((box[3] - box[1]) * frame.width) / frame.height);
  look((box[0] + box[2]) / 2, (box[1] + box[3]) / 2, Math.max(width, least) || 1);
}

function zoom(factor) {
  const { x_range: x, y_range: y } = models.map;
  look((x.start + x.end) / 2, (y.start + y.end) / 2, (x.end - x.start) * factor);
}

// A hidden map, as on paper, has no size.
function fitFrame() {
  const { clientWidth: width, clientHeight: height } = element("map");
  if (!width) return;
  Object.assign(frame, { width, height });
  zoom(1);
}

const unitsAPixel = () => (models.map.x_range.end - models.map.x_range.start) / frame.width;

function showScale() {
  if (!data.placed || !models.map) return;
  // Mercator stretches the ground by this much at the latitude in view.
  const stretch = Math.cosh((models.map.y_range.start + models.map.y_range.end) / 2 / EARTH_RADIUS);
  const metres = unitsAPixel() / stretch, room = Math.min(160, frame.width / 3) * metres;
  const units = ["km", "m"].includes(data.unit) ? [["km", 1000], ["m", 1]] : [["mi", 1609.344], ["ft", 0.3048]];
  const [name, size] = room >= units[0][1] / 2 ? units[0] : units[1];
  const power = 10 ** Math.floor(Math.log10(room / size));
  const length = power * [5, 2, 1].find((step) => step * power * size <= room * 1.0001);
  element("scale-text").textContent = `${length.toLocaleString("en-US")} ${name}`;
  element("scale-bar").style.width = `${(length * size) / metres}px`;
}

function markOnMap(move) {
  const marked = { x0: [], y0: [], x1: [], y1: [], row: [], dot: [] };
  for (const own of strokes) {
    own.row.forEach((row, at) => row === chosen && Object.keys(marked).forEach((key) => marked[key].push(own[key][at])));
  }
  models.chosen.data = { ...marked, dot: marked.dot.map((size) => size && size + 12) };
  if (move) lookAt([marked], 1.6, data.placed ? CLOSEST_METRES : 0);
}

// A click chooses what is drawn on top there, or else the polygon around it, or else the nearest.
function mapTapped(x, y) {
  const pixel = unitsAPixel(), areas = new Set(data.areas), around = new Set(), near = [];
  strokes.forEach((own, layer) => own.row.forEach((row, at) => {
    const [dx, dy] = [own.x1[at] - own.x0[at], own.y1[at] - own.y0[at]];
    const [px, py] = [x - own.x0[at], y - own.y0[at]];
    const share = Math.min(Math.max((px * dx + py * dy) / (dx * dx + dy * dy) || 0, 0), 1);
    const outside = Math.hypot(px - share * dx, py - share * dy) / pixel - (own.dot[at] || data.widths[layer]) / 2;
    if (outside < CLICK_PIXELS) near.push({ row, layer, outside: Math.round(10 * outside) });
    // A ray from within a polygon crosses its outline an odd number of times.
    const crosses = areas.has(row) && own.y0[at] > y !== own.y1[at] > y && px < (py / dy) * dx;
    if (crosses && !around.delete(row)) around.add(row);
  }));
  near.sort((a, b) => a.outside - b.outside || a.row - b.row);
  const under = near.filter((each) => each.outside <= 0).sort((a, b) => a.layer - b.layer);
  const found = under[0]?.row ?? (around.size ? Math.min(...around) : near[0]?.row);
  if (found !== undefined) pick(found, false);
}

function startMap(byName) {
  for (const name of ["map", "chosen", "behind", "tiles"]) models[name] = byName(name);
  for (let number = 0; byName(`class ${number}`); number++) strokes.push(byName(`class ${number}`).data);
  element("whole").onclick = () => lookAt([...strokes, models.behind.data], 1.06, 0);
  element("zoom-in").onclick = () => zoom(0.5);
  element("zoom-out").onclick = () => zoom(2);
  fitFrame();
  new ResizeObserver(fitFrame).observe(element("map"));
  element("whole").onclick();
  markOnMap(false);
  if (element("tiles")) startTiles();
}

function startTiles() {
  // Only a page that comes from a web server sends a Referer.
  if (element("tiles").dataset.needsReferer && !location.protocol.startsWith("http")) {
    element("tiles").disabled = true;
    element("tiles-text").textContent = "background map (needs this page on a web server)";
  }
  // Bokeh would fetch the next zoom level ahead, which providers forbid, and past their last.
  models.tiles.tile_source.children_by_tile_xyz = () => [];
  element("tiles").addEventListener("change", (event) => {
    const address = data.tiles.replace(/\{s\}/gi, "a").replace(/\{r\}/gi, devicePixelRatio > 1 ? "@2x" : "");
    models.tiles.tile_source.url = address.replace(/\{[xyz]\}/g, (part) => part.toUpperCase());
    models.tiles.visible = event.target.checked;
    if (element("credit")) element("credit").hidden = !event.target.checked;
  });
}

function showRoute(route) {
  const strip = data.strip, [routes, begins, ends] = strip.rows;
  if (models.route !== route) {
    const sites = strip.route.flatMap((own, site) => (own === route ? [site] : []));
    const along = {}, most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
    for (const key of ["begin", "end", "observed", "predicted", "expected"]) along[key] = sites.map((site) => strip[key][site]);
    along.middle = along.begin.map((begin, at) => (begin + along.end[at]) / 2);
    models.along.data = along;
    models.strip.x_range.setv({ start: -most(along.begin.map((begin) => -begin)), end: most(along.end) });
    models.strip.y_range.setv({ start: 0, end: 1.08 * most([along.observed, along.predicted, along.expected].map(most)) });
    element("route").value = models.route = route;
  }
  models.marked.setv({ left: begins[chosen], right: ends[chosen], visible: routes[chosen] === route });
}

function stripTapped(x) {
  const [routes, begins, ends] = data.strip.rows;
  const row = allRows.find((own) => routes[own] === models.route && (x - begins[own]) * (x - ends[own]) <= 0);
  if (row !== undefined) pick(row);
}

function startStrip(byName) {
  for (const name of ["strip", "along", "marked"]) models[name] = byName(name);
  data.strip.routes.forEach((name, number) => (add(element("route"), "option", name).value = number));
  element("route").onchange = (event) => showRoute(Number(event.target.value));
  showRoute(data.strip.first);
}
