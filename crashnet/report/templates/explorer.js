// The list, the record, the map and the strip plot, which all show one chosen row.
// A row is known by its place in the ranking. The user's text only ever goes into textContent.
"use strict";
window.crashnet = (() => {
  const data = JSON.parse(document.getElementById("explorer-data").textContent);
  const PAGE_ROWS = 12, CLICK_PIXELS = 12, CLOSEST_METRES = 1500, EARTH_RADIUS = 6378137;
  const element = (id) => document.getElementById(id);
  const models = {};
  const allRows = data.names.map((_, row) => row);
  const columns = [
    { title: "rank", values: allRows.map((row) => row + 1), whole: true },
    { title: "name", texts: data.names },
    ...(data.between ? [{ title: "cross streets", texts: data.between }] : []),
    ...data.columns.filter((own) => !own.texts || own.texts.some((text, row) => text !== data.names[row])),
  ];
  let rows = allRows, page = 0, chosen = 0, sorting = { column: columns[0], sign: 1 }, strokes = [];

  function add(parent, tag, text, className) {
    const child = parent.appendChild(document.createElement(tag));
    if (text !== undefined) child.textContent = text;
    if (className) child.className = className;
    return child;
  }

  function written(value, whole) {
    if (value === null) return "";
    const size = Math.abs(value);
    const digits = (whole && Number.isInteger(value)) || size >= 1000 ? 0 : size > 0 && size < 0.01 ? 4 : 2;
    return value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  }

  // The list

  function arrange() {
    const words = element("search").value.toLowerCase().split(/\s+/).filter(Boolean);
    const searched = columns.filter((column) => column.texts);
    const holds = (row, word) => searched.some((column) => column.texts[row].toLowerCase().includes(word));
    const { column, sign } = sorting, collator = new Intl.Collator("en", { numeric: true });
    const compare = column.texts
      ? (a, b) => collator.compare(column.texts[a], column.texts[b])
      : (a, b) => column.values[a] - column.values[b];
    rows = allRows.filter((row) => words.every((word) => holds(row, word)));
    rows.sort((a, b) => sign * compare(a, b));
    page = 0;
  }

  function showList() {
    const head = element("list").tHead, body = element("list").tBodies[0];
    head.replaceChildren();
    body.replaceChildren();
    const titles = add(head, "tr");
    for (const column of columns) {
      const arrow = column !== sorting.column ? "" : sorting.sign > 0 ? " ▲" : " ▼";
      add(add(titles, "th", undefined, column.values && "number"), "button", column.title + arrow).onclick = () => {
        const first = column.texts || column === columns[0] ? 1 : -1;
        sorting = { column, sign: column === sorting.column ? -sorting.sign : first };
        arrange();
        showList();
      };
    }
    const first = page * PAGE_ROWS, shown = rows.slice(first, first + PAGE_ROWS);
    for (const row of shown) {
      const line = add(body, "tr", undefined, row === chosen ? "chosen" : "");
      for (const column of columns) {
        if (column.texts) add(line, "td", column.texts[row]);
        else add(line, "td", written(column.values[row], column.whole || column.title === "observed"), "number");
      }
      line.tabIndex = 0;
      line.onclick = () => choose(row, true);
      line.onkeydown = (event) => event.key === "Enter" && choose(row, true);
    }
    const range = `${written(first + 1, true)} to ${written(first + shown.length, true)}`;
    element("shown").textContent = shown.length ? `${range} of ${written(rows.length, true)}` : "nothing found";
    element("earlier").disabled = page === 0;
    element("later").disabled = first + PAGE_ROWS >= rows.length;
  }

  function showRecord() {
    const box = element("record");
    box.replaceChildren();
    add(box, "b", `${written(chosen + 1, true)}. ${[data.names[chosen], data.between?.[chosen]].filter(Boolean).join(", ")}`);
    if (data.record) showEstimate(box);
    showYears(box);
    if (data.details) showDetails(box);
    if (data.flags?.[chosen]) add(box, "p", `Less certain: ${data.flags[chosen]}.`, "note");
  }

  // The site's crash types, or the treatments that suit it.
  function showDetails(box) {
    const { titles, forms, lines, note } = data.details;
    const writers = {
      count: (value) => written(value, true),
      money: (value) => written(value, true),
      number: (value) => written(value),
      percent: (value) => `${(100 * value).toFixed(value > 0 && value < 0.1 ? 1 : 0)}%`,
      probability: (value) => (value > 0.99 ? ">99%" : value < 0.01 ? "<1%" : `${(100 * value).toFixed(0)}%`),
      yes: (value) => (value ? "yes" : ""),
    };
    const table = add(add(box, "div", undefined, "scroll"), "table"), head = add(table, "tr");
    table.id = "details";
    titles.forEach((title, number) => add(head, "th", title, number ? "number" : ""));
    for (const { label, values } of lines) {
      const cells = values.map((column) => column[chosen]);
      if (cells[0] === null) continue;
      const line = add(table, "tr", undefined, cells.at(-1) ? "marked" : "");
      add(line, "td", label);
      cells.forEach((value, number) => add(line, "td", value === null ? "" : writers[forms[number]](value), "number"));
    }
    if (note) add(box, "p", note, "note");
  }

  const valueOf = (title) => written(columns.findLast((column) => column.title === title).values[chosen]);

  function showEstimate(box) {
    const [low, high] = data.interval.map((ends) => written(ends[chosen]));
    const interval = `(90% interval ${low} to ${high})`;
    add(box, "p", data.present
      ? `Present rate: ${valueOf("present rate")} ${data.words} a year ${interval}. Similar sites now have ${valueOf("similar sites")}.`
      : `Expected ${data.words} in ${written(data.span[chosen], true)} year(s): ${valueOf("expected")} ${interval}. ` +
        `Similar sites have ${valueOf("predicted")}.`);
    const levels = Object.entries(data.levels).map(([name, values]) => `${name} ${written(values[chosen])}`);
    if (levels.length) add(box, "p", `${data.present ? "Present rate" : "Expected"} by level: ${levels.join(", ")}.`, "note");
    if (data.factors) add(box, "p", `Raised above a typical site by: ${data.factors[chosen] || "no one feature"}.`);
    if (data.rates && data.rates.crash[chosen] !== null) {
      const { crash, critical, unit } = data.rates;
      add(box, "p", `Crash rate: ${written(crash[chosen])} per ${unit}. The critical rate is ${written(critical[chosen])}.`, "note");
    }
  }

  // A row's record is pairs of a place and a count. The count is -1 for a year without a record.
  function showYears(box) {
    const pairs = data.crashes.rows[chosen], size = data.years.length;
    const lines = data.record ? [[data.words === "crashes" ? "observed" : data.words, data.record.map((counts) => counts[chosen])]] : [];
    if (pairs) {
      const counts = new Array(data.crashes.names.length * size).fill(0);
      for (let at = 0; at < pairs.length; at += 2) counts[pairs[at]] = pairs[at + 1] < 0 ? null : pairs[at + 1];
      data.crashes.names.forEach((name, number) => {
        const own = counts.slice(number * size, (number + 1) * size);
        if (number ? own.some(Boolean) : data.words !== "crashes") lines.push([name, own]);
      });
    }
    if (!lines.length) return;
    const table = add(add(box, "div", undefined, "scroll"), "table"), head = add(table, "tr");
    table.id = "years";
    add(head, "th", "year");
    data.years.forEach((year) => add(head, "th", year, "number"));
    if (data.present) add(head, "th", "present rate", "number");
    for (const [number, [name, counts]] of lines.entries()) {
      const line = add(table, "tr");
      add(line, "td", name);
      counts.forEach((count) => add(line, "td", written(count, true), "number"));
      if (data.present) add(line, "td", number ? "" : valueOf("present rate"), "number");
    }
    if (!pairs && data.crashes.names.length > 1) add(box, "p", "The matched crashes list this site's severities and types.", "note");
  }

  function choose(row, moveMap) {
    chosen = row;
    if (!rows.includes(row)) {
      element("search").value = "";
      arrange();
    }
    page = Math.floor(rows.indexOf(row) / PAGE_ROWS);
    showList();
    showRecord();
    if (models.map) markOnMap(moveMap);
    if (models.strip) showRoute(data.strip.rows[0][row]);
  }

  // The map

  function look(x, y, width) {
    const height = (width * models.map.frame_height) / models.map.frame_width;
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
    const aspect = models.map.frame_width / models.map.frame_height;
    const width = margin * Math.max(box[2] - box[0], (box[3] - box[1]) * aspect);
    look((box[0] + box[2]) / 2, (box[1] + box[3]) / 2, Math.max(width, least) || 1);
  }

  function zoom(factor) {
    const { x_range: x, y_range: y } = models.map;
    look((x.start + x.end) / 2, (y.start + y.end) / 2, (x.end - x.start) * factor);
  }

  const unitsAPixel = () => (models.map.x_range.end - models.map.x_range.start) / models.map.frame_width;

  function showScale() {
    if (!data.placed || !models.map) return;
    // Mercator stretches the ground by this much at the latitude in view.
    const stretch = Math.cosh((models.map.y_range.start + models.map.y_range.end) / 2 / EARTH_RADIUS);
    const metres = unitsAPixel() / stretch, room = 160 * metres;
    const units = ["km", "m"].includes(data.unit) ? [["km", 1000], ["m", 1]] : [["mi", 1609.344], ["ft", 0.3048]];
    const [name, size] = room >= units[0][1] / 2 ? units[0] : units[1];
    const power = 10 ** Math.floor(Math.log10(room / size));
    const length = power * [5, 2, 1].find((step) => step * power * size <= room * 1.0001);
    element("scale-text").textContent = `${length.toLocaleString("en-US")} ${name}`;
    element("scale-bar").style.width = `${(length * size) / metres}px`;
  }

  function markOnMap(move) {
    const marked = { x0: [], y0: [], x1: [], y1: [], row: [] };
    for (const own of strokes) {
      own.row.forEach((row, at) => row === chosen && Object.keys(marked).forEach((key) => marked[key].push(own[key][at])));
    }
    models.chosen.data = marked;
    if (move) lookAt([marked], 1.6, data.placed ? CLOSEST_METRES : 0);
  }

  // Of overlapping windows, the worst is found first and stays.
  function mapTapped(x, y) {
    let nearest = CLICK_PIXELS * unitsAPixel(), found = null;
    const tie = unitsAPixel() / 10;
    for (const own of strokes) {
      own.row.forEach((row, at) => {
        const [dx, dy] = [own.x1[at] - own.x0[at], own.y1[at] - own.y0[at]];
        const [px, py] = [x - own.x0[at], y - own.y0[at]];
        const share = Math.min(Math.max((px * dx + py * dy) / (dx * dx + dy * dy) || 0, 0), 1);
        const away = Math.hypot(px - share * dx, py - share * dy);
        if (away < nearest - tie) [nearest, found] = [away, row];
      });
    }
    if (found !== null) choose(found, false);
  }

  function startMap(byName) {
    for (const name of ["map", "chosen", "behind", "tiles"]) models[name] = byName(name);
    for (let number = 0; byName(`class ${number}`); number++) strokes.push(byName(`class ${number}`).data);
    element("whole").onclick = () => lookAt([...strokes, models.behind.data], 1.06, 0);
    element("zoom-in").onclick = () => zoom(0.5);
    element("zoom-out").onclick = () => zoom(2);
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
      models.tiles.tile_source.url = data.tiles.replace(/\{[xyz]\}/g, (part) => part.toUpperCase());
      models.tiles.visible = event.target.checked;
      if (element("credit")) element("credit").hidden = !event.target.checked;
    });
  }

  // The strip plot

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
    if (row !== undefined) choose(row, true);
  }

  function startStrip(byName) {
    for (const name of ["strip", "along", "marked"]) models[name] = byName(name);
    data.strip.routes.forEach((name, number) => (add(element("route"), "option", name).value = number));
    element("route").onchange = (event) => showRoute(Number(event.target.value));
    showRoute(data.strip.first);
  }

  async function start() {
    element("search").oninput = () => (arrange(), showList());
    element("earlier").onclick = () => (page--, showList());
    element("later").onclick = () => (page++, showList());
    choose(0, false);
    for (const [name, begin] of [["map", startMap], ["strip", startStrip]]) {
      if (!data.charts[name]) continue;
      await Bokeh.embed.embed_item(data.charts[name], name);
      const own = Bokeh.documents.at(-1);
      begin((key) => own.get_model_by_name(key));
    }
    document.body.dataset.ready = "yes";
  }

  start();
  return { mapTapped, stripTapped, showScale, models };
})();
