// A table's rows as data: to sort, to filter, to draw and to download.
//
// The table libraries are npm packages, which a Python package would have to carry as copies.
// Python has written each cell's text, so a figure is rounded once and is the same everywhere.
"use strict";

const NO_NUMBER = "–";
const BAD_STATUSES = ["infeasible", "failed", "not converged"];
// Text longer than this wraps, so that one long name does not push the figures out of sight.
const LONGEST_LINE = 32;
const LONGEST_ON_PAPER = 14;
// A spreadsheet evaluates a cell that begins so, even after blanks.
const FORMULA_START = /^(?:\s*[=+\-@]|[\t\r])/;
// With numeric order, the branch 9-10-1 comes before 10-11-1.
const TEXT_ORDER = new Intl.Collator("en", { numeric: true, sensitivity: "accent" });

/** The number that a cell starts with, or null for a dash. */
function numberIn(text) {
  const value = parseFloat(text.replaceAll(",", "").replace("inf", "Infinity"));
  return Number.isNaN(value) ? null : value;
}

/** Text as a field of a CSV file. The apostrophe keeps a spreadsheet from evaluating it. */
function textField(text) {
  return text && `"${FORMULA_START.test(text) ? "'" : ""}${text.replaceAll('"', '""')}"`;
}

class Column {
  /** `published` has the paper's figure for each row, if the paper has any. */
  constructor({ name, title, unit, isText, cells, published }) {
    Object.assign(this, { name, title, unit, isText, cells, published });
  }

  /** What this text stands for in the column, or null if it is empty. */
  parse(text) {
    return this.isText ? text || null : numberIn(text);
  }

  value(row) {
    return this.parse(this.cells[row]);
  }

  compare(first, second) {
    if (first === second) return 0;
    return this.isText ? TEXT_ORDER.compare(first, second) : first - second;
  }

  /** The rows in the order of this column, upward if `sign` is 1. Empty cells stay at the end. */
  sorted(rows, sign) {
    const entries = rows.map((row) => ({ row, value: this.value(row) }));
    const filled = entries.filter((entry) => entry.value !== null);
    const empty = entries.filter((entry) => entry.value === null);
    filled.sort((first, second) => sign * this.compare(first.value, second.value));
    return [...filled, ...empty].map((entry) => entry.row);
  }

  header() {
    const header = element("th", this.title, this.isText ? "text" : "");
    header.scope = "col";
    header.append(element("small", this.unit));
    return header;
  }

  cell(row) {
    const text = this.cells[row];
    const cell = element("td", text, this.isText ? "text" : "");
    if (this.isText && text.length > LONGEST_LINE) cell.classList.add("long");
    if (this.isText && text.length > LONGEST_ON_PAPER) cell.classList.add("long-on-paper");
    if (this.name === "status" && BAD_STATUSES.includes(text)) cell.classList.add("bad");
    if (this.published?.[row]) cell.append(" ", element("span", `(${this.published[row]})`));
    return cell;
  }

  /** The column's fields in a CSV file, heading first, and then those of the paper's figures. */
  fields() {
    const heading = this.unit ? `${this.title} (${this.unit})` : this.title;
    const field = this.isText ? textField : (text) => text.replaceAll(",", "").replace(NO_NUMBER, "");
    const own = [textField(heading), ...this.cells.map(field)];
    if (!this.published) return [own];
    return [own, [textField(`${heading}, published`), ...this.published.map(field)]];
  }
}

/** A row is its number, which is its place in each column's `cells`. */
class Sheet {
  constructor({ columns, height, note, averages, groupStarts }) {
    this.columns = columns.map((column) => new Column(column));
    this.rows = Array.from({ length: height }, (_, row) => row);
    this.note = note;
    this.averages = new Set(averages);
    this.groupStarts = new Set(groupStarts);
  }

  column(name) {
    return this.columns.find((column) => column.name === name);
  }

  /** The test for rows that are about this bus, an element at it, or its area or zone. */
  isAt(bus) {
    const [numbers, kinds, names] = ["bus", "kind", "name"].map((name) => this.column(name)?.cells);
    if (numbers) return (row) => numbers[row] === bus.number;
    const elements = (this.column("element") ?? this.column("participant"))?.cells;
    if (elements) return (row) => busesIn(elements[row]).includes(bus.number);
    return (row) => ["area", "zone"].includes(kinds?.[row]) && names?.[row] === bus[kinds[row]];
  }

  line(row, columns) {
    const line = element("tr");
    if (this.averages.has(row)) line.classList.add("average");
    else if (this.groupStarts.has(row)) line.classList.add("starts-group");
    line.append(...columns.map((column) => column.cell(row)));
    return line;
  }

  /** Every row. The mark at the start tells Excel that the file is in UTF-8. */
  csv() {
    const columns = this.columns.flatMap((column) => column.fields());
    const lines = columns[0].map((_, row) => columns.map((fields) => fields[row]).join(","));
    return `\ufeff${lines.join("\r\n")}\r\n`;
  }
}
