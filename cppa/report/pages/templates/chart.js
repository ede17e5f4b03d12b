// A chart of a day. Python makes the Plotly figure, and this draws it with the chosen period and bus.
"use strict";

const CHART_CONFIG = {
  showTips: false,
  displaylogo: false,
  doubleClick: "reset",
  modeBarButtons: [["resetScale2d", "toImage"]],
  toImageButtonOptions: { filename: "chart", scale: 2 },
};
const AHEAD = "600px"; // a chart is drawn this far before it comes into view
const CHOSEN_COLOUR = "#c2185b";
// On a phone: the most ticks, the most characters of a row's name, and the pixels of a legend's line.
const FEW_TICKS = 4;
const SHORT_NAME = 16;
const LEGEND_LINE = 20;

/** Text that Plotly shows as it is, as `plain` in screen_style.py writes it. */
function plotlyText(text) {
  return element("p", text).innerHTML.replaceAll("$", "&#36;").replaceAll("%{", "&#37;{");
}

class Chart {
  constructor(figure, choice) {
    this.source = figure.querySelector("script").textContent;
    this.plot = figure.querySelector(".plot");
    this.choice = choice;
    this.isNear = false;
    this.isStale = true;

    const onSight = (entries) => {
      this.isNear = entries.at(-1).isIntersecting;
      this.drawIfNeeded();
    };
    const onChange = () => {
      this.isStale = true;
      this.drawIfNeeded();
    };
    new IntersectionObserver(onSight, { rootMargin: AHEAD }).observe(figure);
    onNewWidth(this.plot, onChange);
    choice.addEventListener("change", onChange);
  }

  /** A chart is drawn only near the view, so that the page opens and the slider moves at once. */
  drawIfNeeded() {
    if (!this.isNear || !this.isStale || !this.plot.clientWidth) return;
    this.isStale = false;
    const { data, layout } = JSON.parse(this.source);
    const periods = Math.floor(layout.xaxis.range[1]);
    // The revision keeps the reader's zoom, and what they have hidden, from one drawing to the next.
    Object.assign(layout, { width: this.plot.clientWidth, shapes: [], uirevision: 1 });
    if (this.choice.period !== null) markPeriod(layout, this.choice.period);
    if (this.choice.bus) markBus(data, layout, this.choice.bus);
    if (layout.width < NARROW) fitPhone(data, layout);
    this.plot.style.height = `${layout.height}px`;

    // Plotly would keep the room that a colour bar had at another width.
    if (this.plot.layout && this.plot.layout.width !== layout.width) Plotly.purge(this.plot);
    const isFirst = !this.plot.data;
    Plotly.react(this.plot, data, layout, CHART_CONFIG);
    if (!isFirst) return;
    this.plot.on("plotly_click", ({ points }) => {
      this.choice.setPeriod(Math.min(Math.max(Math.round(points[0].x), 1), periods));
    });
  }
}

function markPeriod(layout, period) {
  const column = { type: "rect", x0: period - 0.5, x1: period + 0.5, yref: "paper", y0: 0, y1: 1 };
  const line = { color: CHOSEN_COLOUR, width: 1, dash: "dot" };
  layout.shapes.push({ ...column, line, fillcolor: `${CHOSEN_COLOUR}1a` });
}

/** Add the bus's price to the chart of prices, and pick out its units and branches in the others. */
function markBus(data, layout, bus) {
  const isAtBus = (name) => busesIn(name).includes(bus.number);
  if (layout.meta?.takes_bus) {
    const last = data.at(-1);
    const line = { ...last.line, color: CHOSEN_COLOUR };
    const y = [bus.prices[0], ...bus.prices, bus.prices.at(-1)];
    data.push({ ...last, name: plotlyText(bus.label), line, y });
  }
  for (const trace of data) {
    if (trace.type === "bar") {
      const widths = trace.hovertext.map((name) => (isAtBus(name) ? 2 : 0));
      trace.marker.line = { color: CHOSEN_COLOUR, width: widths };
    } else if (trace.type === "heatmap") {
      trace.y.forEach((name, place) => {
        const row = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: place - 0.5, y1: place + 0.5 };
        if (isAtBus(name)) layout.shapes.push({ ...row, line: { color: CHOSEN_COLOUR, width: 1.5 } });
      });
    }
  }
}

/** Give the width to the data: names are cut short, and the legend or the colour bar goes above. */
function fitPhone(data, layout) {
  const { xaxis, yaxis, margin } = layout;
  const step = Math.ceil(xaxis.tickvals.length / FEW_TICKS);
  for (const key of ["tickvals", "ticktext"]) xaxis[key] = xaxis[key].filter((_, place) => place % step === 0);
  xaxis.tickangle = 0;
  Object.assign(margin, { l: 8, r: 8 });
  yaxis.automargin = true;

  const [cells] = data.filter((trace) => trace.type === "heatmap");
  let above = 2 * LEGEND_LINE;
  if (cells) {
    const cut = (name) => {
      const [id] = name.split(", "); // and its end tells it from others at the same bus
      const letters = id.match(/&[^;]*;|./gsu);
      if (letters.length <= SHORT_NAME) return id;
      return [...letters.slice(0, SHORT_NAME / 2), "…", ...letters.slice(1 - SHORT_NAME / 2)].join("");
    };
    yaxis.labelalias = Object.fromEntries(cells.y.map((name) => [name, cut(name)]));
    Object.assign(cells.colorbar, { orientation: "h", len: 1, y: 1, yanchor: "bottom", ypad: 4 });
  } else {
    const entries = data.filter((trace) => trace.showlegend !== false);
    const isWide = entries.some((trace) => trace.name.length > SHORT_NAME);
    above = LEGEND_LINE * (Math.ceil(entries.length / (isWide ? 1 : 2)) - 1);
    layout.legend.maxheight = above + 2 * LEGEND_LINE;
  }
  margin.t += above;
  layout.height += above;
}
