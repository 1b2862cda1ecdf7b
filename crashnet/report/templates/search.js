// A search takes streets as people type them: "SE Queen Ave", or "Queen and Geary".
const BETWEEN_STREETS = /[&@/,;]|\s(?:and|at|near|from|to)(?=\s)/;
const SPELLINGS = new Map(Object.entries(data.spellings));
const streetsOfText = new Map();

// Each street of a text as its words, each as it is written and in its short spelling.
function streetsIn(text) {
  const plain = ` ${text} `.toLowerCase().normalize("NFD").replace(/[\u0300-\u036f'’]/g, "").replace(/(\s[ns])\.([ew])\b/g, "$1$2");
  return plain
    .split(BETWEEN_STREETS)
    .map((street) => (street.match(/[\p{L}\p{M}\p{N}]+(\.\d+)*/gu) ?? []).map((word) => [word, SPELLINGS.get(word) ?? word]))
    .filter((words) => words.length);
}

function knownStreetsIn(text) {
  if (!streetsOfText.has(text)) streetsOfText.set(text, streetsIn(text));
  return streetsOfText.get(text);
}

// For each row: 3 if it is named for a street that is asked for, 2 if it has all those streets,
// 1 if its words begin with those that were typed, and else 0.
function matches(text) {
  const asked = streetsIn(text), words = asked.flat(), searched = columns.filter((column) => column.texts);
  if (!words.length) return allRows.map(() => 1);
  const has = (streets) => (wanted) => streets.some((own) => wanted.every(([, short]) => own.some((word) => word[1] === short)));
  const fitsWith = (isIn) => allRows.map((row) => {
    const streets = searched.flatMap((column) => knownStreetsIn(column.texts[row]));
    if (asked.every(has(streets))) return asked.some(has(knownStreetsIn(data.names[row]))) ? 3 : 2;
    return Number(words.every(([typed, short]) => streets.some((own) => own.some((word) => word[1] === short || isIn(word[0], typed)))));
  });
  const fits = fitsWith((word, typed) => word.startsWith(typed));
  // Some languages join a street's words. But 4th is never a part of 14th.
  return fits.some(Boolean) ? fits : fitsWith((word, typed) => (/^\d/.test(typed) ? word.startsWith(typed) : word.includes(typed)));
}
