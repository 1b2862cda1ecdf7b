// The list, the record, the map and the strip plot all show one chosen row, which is known by its
// place in the ranking. The user's text only ever goes into textContent.
// explorer.html puts this file, search.js, record.js and map.js into one function.
const data = JSON.parse(document.getElementById("explorer-data").textContent);
// A printed list that is longer than a page goes to the end, behind the findings.
const PAGE_ROWS = 12, PRINTED_IN_PLACE = 60, MOST_PRINTED = 5000;
const element = (id) => document.getElementById(id);
const allRows = data.names.map((_, row) => row);
const columns = [
  { title: "rank", values: allRows.map((row) => row + 1), form: "count", main: true },
  { title: "name", texts: data.names, main: true },
  ...(data.between ? [{ title: data.of_projects ? "location" : "cross streets", texts: data.between }] : []),
  ...data.columns.filter((own) => !own.texts || own.texts.some((text, row) => text !== data.names[row])),
];
let rows = allRows, page = 0, chosen = 0, sorting = { column: columns[0], sign: 1 };

function add(parent, tag, text, className) {
  const child = parent.appendChild(document.createElement(tag));
  if (text !== undefined) child.textContent = text;
  if (className) child.className = className;
  return child;
}

const fixed = (value, digits) => value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const FORMS = {
  number(value) {
    const size = Math.abs(value);
    return fixed(value, size >= 100 ? 0 : size >= 10 ? 1 : size > 0 && size < 0.01 ? 4 : 2);
  },
  count: (value) => fixed(value, Number.isInteger(value) ? 0 : 1),
  place: (value) => String(value),
  money(value) {
    const size = Number(Math.abs(value).toPrecision(3)), { symbol, unit } = data.money;
    const text = size >= 1e9 ? `${size / 1e9} billion` : size >= 1e6 ? `${size / 1e6} million` : fixed(size, 0);
    return `${value <= -0.5 ? "-" : ""}${symbol ? symbol + text : `${text} ${unit ?? ""}`.trim()}`;
  },
  percent: (value) => `${(100 * value).toFixed(value > 0 && value < 0.1 ? 1 : 0)}%`,
  probability: (value) => (value > 0.99 ? ">99%" : value < 0.01 ? "<1%" : `${(100 * value).toFixed(0)}%`),
  yes: (value) => (value ? "yes" : ""),
};
const written = (value, form = "number") => (value === null ? "" : FORMS[form](value));

function arrange() {
  const { column, sign } = sorting, collator = new Intl.Collator("en", { numeric: true });
  const compare = column.texts
    ? (a, b) => collator.compare(column.texts[a], column.texts[b])
    : (a, b) => column.values[a] - column.values[b];
  const fits = matches(element("search").value), byFit = column === columns[0] && sign > 0;
  rows = allRows.filter((row) => fits[row] > 0);
  rows.sort((a, b) => (byFit && fits[b] - fits[a]) || sign * compare(a, b));
  page = 0;
}

const classOf = (column) => `${column.values ? "number" : ""} ${column.main ? "" : "extra"}`.trim();

function addLine(body, row) {
  const line = add(body, "tr");
  for (const column of columns) add(line, "td", column.texts ? column.texts[row] : written(column.values[row], column.form), classOf(column));
  if (data.between) line.cells[1].dataset.between = data.between[row];
  return line;
}

// The headings and the lines stay as long as they can, or the keyboard would lose its place.
function showList() {
  for (const { heading } of columns) heading.removeAttribute("aria-sort");
  sorting.column.heading.setAttribute("aria-sort", sorting.sign > 0 ? "ascending" : "descending");
  const body = element("list").tBodies[0], first = page * PAGE_ROWS, shown = rows.slice(first, first + PAGE_ROWS);
  if (body.dataset.rows !== String(shown)) {
    body.dataset.rows = shown;
    body.replaceChildren();
    for (const row of shown) {
      Object.assign(addLine(body, row), { tabIndex: 0, onclick: () => pick(row), onkeydown: (event) => keyOnLine(event, row) });
    }
  }
  shown.forEach((row, at) => body.rows[at].classList.toggle("chosen", row === chosen));
  const range = `${written(first + 1, "count")} to ${written(first + shown.length, "count")}`;
  element("shown").textContent = shown.length ? `${range} of ${written(rows.length, "count")}` : "nothing found";
  element("earlier").ariaDisabled = page === 0;
  element("later").ariaDisabled = first + PAGE_ROWS >= rows.length;
}

function keyOnLine(event, row) {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key], at = rows.indexOf(row) + step;
  if (event.key === "Enter" || event.key === " ") pick(row);
  else if (!(at in rows)) return;
  else {
    page = Math.floor(at / PAGE_ROWS);
    showList();
    element("list").tBodies[0].rows[at % PAGE_ROWS].focus();
  }
  event.preventDefault();
}

function startList() {
  const titles = add(element("list").tHead, "tr");
  for (const column of columns) {
    column.heading = add(titles, "th", undefined, classOf(column));
    add(column.heading, "button", column.title).onclick = () => {
      const first = column.texts || column === columns[0] ? 1 : -1;
      sorting = { column, sign: column === sorting.column ? -sorting.sign : first };
      arrange();
      showList();
    };
  }
  element("search").oninput = () => (arrange(), showList());
  for (const [id, step] of [["earlier", -1], ["later", 1]]) {
    element(id).onclick = () => element(id).ariaDisabled !== "true" && ((page += step), showList());
  }
  element("to-list").onclick = () => (document.querySelector("#list tr.chosen") ?? element("search")).focus();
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

// The reader's own choice, which the address keeps.
function pick(row, moveMap = true) {
  choose(row, moveMap);
  history.replaceState(null, "", linkTo(row));
  // A tall record is cut at its end, and the map never is.
  const view = element("view");
  view.scrollIntoView({ block: view.offsetHeight > innerHeight ? "start" : "nearest" });
}

// A link names a site by its id, which outlasts a new ranking. A corridor has only its place.
function linkTo(row) {
  const parts = data.key.length
    ? data.key.map((title) => data.columns.find((own) => own.title === title)).map((own) => (own.texts ?? own.values)[row])
    : [data.names[row], !data.of_projects && data.between?.[row]];
  return `#site=${encodeURIComponent(parts.filter((part) => part || part === 0).join(", "))}`;
}

function followLink() {
  if (!location.hash.startsWith("#site=")) return;
  const wanted = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("site");
  const row = allRows.find((own) => linkTo(own) === `#site=${encodeURIComponent(wanted)}`);
  if (row === undefined) add(element("record"), "p", `The link names "${wanted}", which is not in this list.`, "caution").scrollIntoView();
  else pick(row);
}

function listForPrint() {
  element("printed-list")?.remove();
  const box = Object.assign(document.createElement("div"), { id: "printed-list", className: "paper" });
  const shown = rows.slice(0, MOST_PRINTED), search = element("search").value.trim();
  const [some, all] = [shown, allRows].map((each) => written(each.length, "count"));
  add(box, "h3", some === all ? "The list" : `${some} of the list's ${all} rows${search && `, found by "${search}"`}`);
  if (rows.length > shown.length) add(box, "p", "The others are in the table that was written with this page.", "note");
  const table = add(box, "table"), titles = add(add(table, "thead"), "tr"), body = add(table, "tbody");
  for (const column of columns) add(titles, "th", column.title, classOf(column));
  for (const row of shown) addLine(body, row);
  element("list-follows").hidden = shown.length <= PRINTED_IN_PLACE;
  (shown.length > PRINTED_IN_PLACE ? document.querySelector("footer") : element("list-follows")).before(box);
}

async function start() {
  startList();
  choose(0, false);
  addEventListener("beforeprint", listForPrint);
  for (const [name, begin] of [["map", startMap], ["strip", startStrip]]) {
    if (!data.charts[name]) continue;
    await Bokeh.embed.embed_item(data.charts[name], name);
    const own = Bokeh.documents.at(-1);
    begin((key) => own.get_model_by_name(key));
  }
  addEventListener("hashchange", followLink);
  followLink();
  document.body.dataset.ready = "yes";
}
