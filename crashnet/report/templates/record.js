// What the page says about the chosen row.
function showRecord() {
  const box = element("record");
  box.replaceChildren();
  add(box, "b", `${written(chosen + 1, "count")}. ${[data.names[chosen], data.between?.[chosen]].filter(Boolean).join(data.of_projects ? ": " : ", ")}`);
  element("link").href = linkTo(chosen);
  if (data.record) showEstimate(box);
  showYears(box);
  if (data.details) showDetails(box);
  if (data.flags?.[chosen]) add(box, "p", `Less certain: ${data.flags[chosen]}.`, "note");
}

// The site's crash types, or the treatments that suit it.
function showDetails(box) {
  const { titles, forms, lines, note } = data.details;
  const table = add(add(box, "div", undefined, "scroll"), "table"), head = add(table, "tr");
  table.id = "details";
  titles.forEach((title, number) => add(head, "th", title, number ? "number" : ""));
  for (const { label, values } of lines) {
    const cells = values.map((column) => column[chosen]);
    if (cells[0] === null) continue;
    const line = add(table, "tr", undefined, cells.at(-1) ? "marked" : "");
    add(line, "td", label);
    cells.forEach((value, number) => add(line, "td", written(value, forms[number]), "number"));
  }
  if (note) add(box, "p", note, "note");
}

// The list's own figures are crashes, or else their costs.
const figure = (value) => written(value, data.money ? "money" : "number");
const figureOf = (title) => figure(columns.findLast((column) => column.title === title).values[chosen]);

function showEstimate(box) {
  const [low, high] = data.interval.map((ends) => figure(ends[chosen]));
  const interval = `(90% interval ${low} to ${high})`, span = data.span[chosen];
  add(box, "p", data.present
    ? `Present rate: ${figureOf("present rate")} ${data.money ? "in " : ""}${data.words} a year ${interval}. Similar sites now have ${figureOf("similar sites")}.`
    : `Expected ${data.words} in ${written(span, "count")} ${span === 1 ? "year" : "years"}: ${figureOf("expected")} ${interval}. ` +
      `Similar sites have ${figureOf("predicted")}.`);
  const levels = Object.entries(data.levels).map(([name, values]) => `${name} ${written(values[chosen])}`);
  if (levels.length) add(box, "p", `${data.present ? "Crashes a year now" : "Expected crashes"}, by severity: ${levels.join(", ")}.`, "note");
  if (data.factors) add(box, "p", `Raised above a typical site by: ${data.factors[chosen] || "no one feature"}.`);
  if (data.rates && data.rates.crash[chosen] !== null) {
    const { crash, critical, unit } = data.rates;
    add(box, "p", `Crash rate: ${written(crash[chosen])} per ${unit}. The critical rate is ${written(critical[chosen])}.`, "note");
  }
}

// A row's record is pairs of a place and a count. The count is -1 for a year without a record.
function showYears(box) {
  const pairs = data.crashes.rows[chosen], size = data.years.length, lines = [];
  if (data.record) lines.push([data.words === "crashes" ? "observed" : data.words, data.record.map((counts) => counts[chosen]), data.money ? "money" : "count"]);
  if (pairs) {
    const counts = new Array(data.crashes.names.length * size).fill(0);
    for (let at = 0; at < pairs.length; at += 2) counts[pairs[at]] = pairs[at + 1] < 0 ? null : pairs[at + 1];
    data.crashes.names.forEach((name, number) => {
      const own = counts.slice(number * size, (number + 1) * size);
      if (number ? own.some(Boolean) : data.words !== "crashes") lines.push([name, own, "count"]);
    });
  }
  if (!lines.length) return;
  const table = add(add(box, "div", undefined, "scroll"), "table"), head = add(table, "tr");
  table.id = "years";
  add(head, "th", "year");
  data.years.forEach((year) => add(head, "th", year, "number"));
  if (data.present) add(head, "th", "present rate", "number");
  for (const [number, [name, counts, form]] of lines.entries()) {
    const line = add(table, "tr");
    add(line, "td", name);
    counts.forEach((count) => add(line, "td", written(count, form), "number"));
    if (data.present) add(line, "td", number ? "" : figureOf("present rate"), "number");
  }
  if (!pairs && data.crashes.names.length > 1) add(box, "p", "The matched crashes list this site's severities and types.", "note");
}
