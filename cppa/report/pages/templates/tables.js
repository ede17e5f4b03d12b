// Sorting, filtering and paging of the page's tables.
//
// The table libraries are npm packages, which a Python package would have to carry as copies.
// This code only moves rows that the page already has, so no name is ever read as markup.
"use strict";

// "Show more" multiplies the rows by this, so three clicks reach the end of 10,000.
const MORE_ROWS = 10;
const CONDITION = /^([^<>=]+)(<=|>=|<|>|=)(.+)$/;
const COMPARISONS = {
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  "=": (order) => order === 0,
  ">=": (order) => order >= 0,
  ">": (order) => order > 0,
};
// With numeric order, the branch 9-10-1 comes before 10-11-1.
const TEXT_ORDER = new Intl.Collator("en", { numeric: true, sensitivity: "accent" });

/** The number that a cell starts with, or null for a dash. */
function numberIn(text) {
  const value = parseFloat(text.replaceAll(",", "").replace("inf", "Infinity"));
  return Number.isNaN(value) ? null : value;
}

class Column {
  constructor(header, index) {
    this.header = header;
    this.index = index;
    this.key = header.querySelector("button").textContent.toLowerCase().replaceAll(" ", "");
    this.isText = header.classList.contains("text");
  }

  /** What this text stands for in the column, or null if it is empty. */
  parse(text) {
    return this.isText ? text || null : numberIn(text);
  }

  valueIn(row) {
    return this.parse(row.cells[this.index].textContent);
  }

  compare(first, second) {
    if (first === second) return 0;
    return this.isText ? TEXT_ORDER.compare(first, second) : first - second;
  }
}

class SortableTable {
  constructor(box) {
    this.box = box;
    this.body = box.querySelector("tbody");
    this.columns = [...box.querySelectorAll("th")].map((th, index) => new Column(th, index));
    this.rows = [...this.body.rows, ...box.querySelector("template").content.children];
    this.sorted = this.rows;
    this.matching = this.rows;
    this.firstLimit = this.body.rows.length;
    this.limit = this.firstLimit;
    this.search = box.querySelector("input");

    for (const column of this.columns) {
      column.header.addEventListener("click", () => this.sortBy(column));
    }
    this.search?.addEventListener("input", () => this.filter());
    box.querySelector(".more").addEventListener("click", () => this.show(this.limit * MORE_ROWS));
    box.querySelector(".fewer").addEventListener("click", () => this.show(this.firstLimit));
    this.show(this.limit);
  }

  /** One click sorts upward, the next downward, and the third restores the first order. */
  sortBy(column) {
    const next = { none: "ascending", ascending: "descending", descending: "none" };
    const direction = next[column.header.getAttribute("aria-sort") ?? "none"];
    for (const other of this.columns) other.header.removeAttribute("aria-sort");
    column.header.setAttribute("aria-sort", direction);
    this.body.classList.toggle("sorted", direction !== "none");

    if (direction === "none") {
      this.sorted = this.rows;
    } else {
      const sign = direction === "ascending" ? 1 : -1;
      const entries = this.rows.map((row) => ({ row, value: column.valueIn(row) }));
      const filled = entries.filter((entry) => entry.value !== null);
      const empty = entries.filter((entry) => entry.value === null);
      filled.sort((first, second) => sign * column.compare(first.value, second.value));
      this.sorted = [...filled, ...empty].map((entry) => entry.row);
    }
    this.filter();
  }

  /** Keep the rows that meet every term in the search box. */
  filter() {
    const typed = (this.search?.value ?? "").toLowerCase();
    const terms = typed.replace(/\s*(<=|>=|<|>|=)\s*/g, "$1").split(/\s+/).filter(Boolean);
    const tests = terms.map((term) => this.condition(term) ?? rowsContaining(term));
    this.matching = this.sorted.filter((row) => tests.every((test) => test(row)));
    this.show(this.limit);
  }

  /** The test for a term such as price>50, or null if the term names no column. */
  condition(term) {
    const [, name, operator, text] = term.match(CONDITION) ?? [];
    if (!name) return null;
    const column =
      this.columns.find((each) => each.key === name) ??
      this.columns.find((each) => each.key.startsWith(name));
    const bound = column?.parse(text) ?? null;
    if (bound === null) return null;
    return (row) => {
      const value = column.valueIn(row);
      return value !== null && COMPARISONS[operator](column.compare(value, bound));
    };
  }

  show(limit) {
    this.limit = limit;
    const shown = this.matching.slice(0, limit);
    this.body.replaceChildren();
    for (const row of shown) this.body.append(row);

    const count = (rows) => rows.length.toLocaleString("en");
    let status = `${count(shown)} of ${count(this.matching)} rows`;
    if (this.matching.length < this.rows.length) status += ` that match, of ${count(this.rows)}`;
    const isWhole = shown.length === this.rows.length;
    this.box.querySelector("[role=status]").textContent = isWhole ? "" : status;
    this.box.querySelector(".more").hidden = shown.length === this.matching.length;
    this.box.querySelector(".fewer").hidden = shown.length <= this.firstLimit;
  }
}

/** The test for a plain word. Spaces do not count, since those around < and > were dropped. */
function rowsContaining(word) {
  return (row) => {
    row.searchText ??= [...row.cells].map((cell) => cell.textContent).join("\n");
    return row.searchText.toLowerCase().replaceAll(" ", "").includes(word);
  };
}
