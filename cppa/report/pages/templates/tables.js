// A table on the page. It follows the chosen period and bus, and sorts, filters, downloads and prints.
"use strict";

// "Show more" multiplies the rows by this, so three clicks reach the end of 10,000.
const MORE_ROWS = 10;
// So many characters fit across a sheet of A4 or Letter.
const PAPER_WIDTH = 112;

const counted = (rows) => rows.length.toLocaleString("en");

class TableView {
  /** `texts` has the table's JSON and, for sums over a day, that of the rows of each period. */
  constructor(box, texts, choice) {
    this.box = box;
    this.texts = texts;
    this.sheets = [];
    this.choice = "unmoved" in box.dataset ? new Choice() : choice;
    this.firstLimit = Number(box.dataset.shown);
    this.limit = this.firstLimit;
    this.order = null;
    this.search = box.querySelector("input");
    this.table = box.querySelector("table");

    this.search?.addEventListener("input", () => this.update());
    this.choice.addEventListener("change", () => this.update());
    box.querySelector(".more").addEventListener("click", () => this.show(this.limit * MORE_ROWS));
    box.querySelector(".fewer").addEventListener("click", () => this.show(this.firstLimit));
    box.querySelector(".download").addEventListener("click", () => this.download());
    this.table.addEventListener("click", ({ target }) => target.closest(".long")?.classList.toggle("open"));
  }

  /** It is parsed when it is first needed, so that a study of many large grids opens at once. */
  get sheet() {
    const which = this.choice.period === null ? 0 : this.texts.length - 1;
    return (this.sheets[which] ??= new Sheet(JSON.parse(this.texts[which])));
  }

  /** One click sorts upward, the next downward, and the third restores the first order. */
  sortBy({ name }) {
    const sign = this.order?.name === name ? this.order.sign - 2 : 1;
    this.order = sign < -1 ? null : { name, sign };
    this.update();
    const place = this.columns.findIndex((column) => column.name === name);
    this.table.querySelectorAll("th button")[place].focus(); // the heading was drawn anew
  }

  /** Keep the period's rows that meet the filter, and put those of the chosen bus first. */
  update() {
    const { sheet } = this;
    const { period, bus } = this.choice;
    const periods = period === null ? undefined : sheet.column("period");
    this.inPeriod = periods ? sheet.rows.filter((row) => periods.value(row) === period) : sheet.rows;
    this.box.querySelector(".when").textContent = periods ? this.choice.periods.get(period) : "";
    this.box.querySelector(":scope > .note").textContent = sheet.note;
    this.columns = sheet.columns.filter((column) => column !== periods); // the title names the period

    let rows = this.inPeriod;
    this.fault = "";
    try {
      rows = rows.filter(rowTest(sheet, this.search?.value ?? ""));
    } catch (error) {
      if (!(error instanceof FilterError)) throw error;
      this.fault = error.message;
    }
    rows = sheet.column(this.order?.name)?.sorted(rows, this.order.sign) ?? rows;
    this.atBus = new Set(bus ? rows.filter(sheet.isAt(bus)) : []);
    this.rows = [...this.atBus, ...rows.filter((row) => !this.atBus.has(row))];
    this.show(this.limit);
  }

  show(limit) {
    this.limit = limit;
    const shown = this.rows.slice(0, limit);
    const { columns } = this;
    this.table.replaceChildren(...this.drawn(shown, columns));
    this.table.classList.toggle("sorted", Boolean(this.order) || this.atBus.size > 0);
    columns.forEach((column, place) => this.enliven(column, place));

    this.setStatus(shown);
    this.box.querySelector(".more").hidden = shown.length === this.rows.length;
    this.box.querySelector(".fewer").hidden = shown.length <= this.firstLimit;
    const all = this.sheet.rows.length > 1 ? `the ${counted(this.sheet.rows)} rows ` : "";
    const scope = columns.length < this.sheet.columns.length ? "of all periods " : "";
    this.box.querySelector(".download").textContent = `Download ${all}${scope}as CSV`;
  }

  /** The head and the body of a table with these rows and columns. */
  drawn(rows, columns) {
    const head = element("thead");
    head.insertRow().append(...columns.map((column) => column.header()));
    const body = element("tbody");
    for (const row of rows) {
      body.appendChild(this.sheet.line(row, columns)).classList.toggle("chosen", this.atBus.has(row));
    }
    return [head, body];
  }

  /** Let a heading sort and a bus or a period be chosen, and mark the column of the chosen period. */
  enliven(column, place) {
    const [header, ...cells] = [...this.table.rows].map((line) => line.cells[place]);
    header.firstChild.replaceWith(element("button", column.title));
    header.addEventListener("click", () => this.sortBy(column));
    if (this.order?.name === column.name) {
      header.setAttribute("aria-sort", this.order.sign > 0 ? "ascending" : "descending");
    }
    if (column.name === String(this.choice.period)) {
      for (const cell of [header, ...cells]) cell.classList.add("chosen");
      const scroller = this.table.parentElement;
      const overhang = header.offsetLeft + header.offsetWidth - scroller.clientWidth;
      scroller.scrollLeft = Math.max(0, overhang);
    }
    for (const cell of cells) {
      const text = cell.textContent;
      const link = (choose) => {
        cell.replaceChildren(element("button", text));
        cell.firstChild.addEventListener("click", choose);
      };
      if (column.name === "bus" && this.choice.buses.has(text)) link(() => this.choice.setBus(text));
      if (column.name === "period" && this.choice.periods.has(Number(text))) {
        link(() => this.choice.setPeriod(Number(text)));
      }
    }
  }

  setStatus(shown) {
    let status = `${counted(shown)} of ${counted(this.rows)} rows`;
    if (this.rows.length < this.inPeriod.length) status += ` that match, of ${counted(this.inPeriod)}`;
    if (shown.length === this.inPeriod.length) status = shown.length ? "" : "None in this period";
    const line = this.box.querySelector("[role=status]");
    line.textContent = this.fault || status;
    line.classList.toggle("bad", Boolean(this.fault));
  }

  download() {
    const link = element("a");
    const byPeriod = this.sheet === this.sheets[1] ? " by period" : "";
    const owner = this.box.closest("[data-case]")?.dataset.case ?? "";
    link.download = `${owner} ${this.box.dataset.title}${byPeriod}.csv`.trim();
    link.href = URL.createObjectURL(new Blob([this.sheet.csv()], { type: "text/csv" }));
    link.click();
    URL.revokeObjectURL(link.href);
  }

  /** Paper has no "Show more" and cannot scroll, so it gets every row, and a wide table in parts. */
  beforePrint() {
    this.update();
    const parts = columnsForPaper(this.columns, this.rows).map((columns) => {
      const part = element("table", "", this.table.className);
      part.append(...this.drawn(this.rows, columns));
      return part;
    });
    this.box.querySelector(".scroll").replaceChildren(...parts);
    this.setStatus(this.rows);
  }

  afterPrint() {
    this.box.querySelector(".scroll").replaceChildren(this.table);
    this.show(this.limit);
  }
}

/** The columns in groups that fit across a sheet. Each starts with those that name the row. */
function columnsForPaper(columns, rows) {
  const widths = new Map(
    columns.map((column) => {
      const length = (row) => column.cells[row].length + (column.published?.[row].length ?? 0);
      const cells = rows.reduce((most, row) => Math.max(most, length(row)), 0);
      const heading = [...column.title.split(" "), column.unit].map((word) => word.length);
      return [column, 1 + Math.max(column.isText ? Math.min(cells, LONGEST_ON_PAPER) : cells, ...heading)];
    }),
  );
  const width = (group) => group.reduce((sum, column) => sum + widths.get(column), 0);
  const isFigure = (column) => !column.isText && !["rank", "period", "bus"].includes(column.name);
  const names = columns.slice(0, Math.max(1, columns.findIndex(isFigure)));
  while (width(names) > PAPER_WIDTH / 2 && names.length > 1) names.pop();
  const groups = [[...names]];
  for (const column of columns.slice(names.length)) {
    if (width([...groups.at(-1), column]) > PAPER_WIDTH) groups.push([...names]);
    groups.at(-1).push(column);
  }
  return groups;
}
