// What a reader types above a table, as a test of its rows.
"use strict";

const CONDITION = /^([^<>=]+)(<=|>=|<|>|=)(.*)$/;
const NUMBER = /^[-+]?(?:\d[\d,]*\.?\d*|\.\d+)(?:e[-+]?\d+)?$/;
const COMPARISONS = {
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  "=": (order) => order === 0,
  ">=": (order) => order >= 0,
  ">": (order) => order > 0,
};

/** A filter that cannot be applied. Its message is for the reader. */
class FilterError extends Error {}

/** The test for rows that meet every word and every condition, such as shadow price > 50. */
function rowTest(sheet, typed) {
  const terms = typed.toLowerCase().replace(/\s*(<=|>=|<|>|=)\s*/g, "$1").split(/\s+/).filter(Boolean);
  const tests = [];
  let words = [];
  for (const term of terms) {
    const [, last, operator, bound] = term.match(CONDITION) ?? [];
    if (!last) {
      words.push(term);
      continue;
    }
    // A heading may have several words, so take as many of those before as still name a column.
    const names = [...words, last].map((_, start, all) => all.slice(start).join(" "));
    const start = names.findIndex((name) => columnsNamed(sheet, name).length);
    if (start >= 0) {
      tests.push(...words.slice(0, start).map((word) => containing(sheet, word)));
      tests.push(condition(columnsNamed(sheet, names[start]), operator, bound));
      words = [];
    } else if (sheet.rows.some(containing(sheet, term))) {
      words.push(term); // it is part of a name
    } else {
      throw new FilterError(`No such column: ${last}. There are ${titles(sheet.columns)}.`);
    }
  }
  tests.push(...words.map((word) => containing(sheet, word)));
  return (row) => tests.every((test) => test(row));
}

/** The columns that fit a name best: by their heading, by their stored name, or by part of either. */
function columnsNamed(sheet, name) {
  const key = (text) => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
  const wanted = key(name);
  const fits = [
    (column) => key(column.title) === wanted,
    (column) => [column.name, column.name.replace(/_p$/, "")].map(key).includes(wanted),
    (column) => key(column.title).startsWith(wanted),
    (column) => key(column.title).includes(wanted),
    (column) => key(column.name).includes(wanted),
  ];
  const groups = wanted ? fits.map((fit) => sheet.columns.filter(fit)) : [];
  return groups.find((group) => group.length) ?? [];
}

function condition(columns, operator, text) {
  if (columns.length > 1) throw new FilterError(`Which column: ${titles(columns)}?`);
  if (!text) return () => true; // the reader is still typing
  const [column] = columns;
  if (!column.isText && !NUMBER.test(text)) {
    throw new FilterError(`${column.title} holds numbers, and ${text} is none.`);
  }
  const bound = column.parse(text);
  return (row) => {
    const value = column.value(row);
    return value !== null && COMPARISONS[operator](column.compare(value, bound));
  };
}

/** The test for a plain word. Spaces do not count, since those around < and > were dropped. */
function containing(sheet, word) {
  const has = (text) => text.toLowerCase().replaceAll(" ", "").includes(word);
  return (row) => sheet.columns.some((column) => has(column.cells[row]));
}

function titles(columns) {
  return columns.map((column) => column.title).join(", ");
}
