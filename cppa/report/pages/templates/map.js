// The price map. Python makes the Plotly figure, and this draws it and finds a bus on it.
"use strict";

const PLOT_CONFIG = {
  responsive: true,
  scrollZoom: true,
  doubleClick: "autosize",
  showTips: false,
  displaylogo: false,
  displayModeBar: true,
  modeBarButtons: [["zoomIn2d", "zoomOut2d", "autoScale2d"], ["pan2d", "zoom2d"], ["toImage"]],
  toImageButtonOptions: { filename: "prices", scale: 2 },
};
// A wheel that moved the page within this many milliseconds goes on moving it over the map.
const SCROLL_PAUSE = 400;
// Finding a bus zooms in until about this many buses are in view.
const BUSES_IN_VIEW = 60;
// In pixels. Small buses grow as the reader zooms in, up to this size.
const LARGEST_BUS = 14;

let lastPageScroll = -Infinity;
addEventListener("scroll", (event) => (lastPageScroll = event.timeStamp));

function hasWebGL() {
  const context = document.createElement("canvas").getContext("webgl");
  context?.getExtension("WEBGL_lose_context")?.loseContext();
  return Boolean(context);
}

class PriceMap {
  constructor(figure) {
    this.figure = figure;
    this.plot = figure.querySelector(".plot");
    this.isDrawn = false;

    const keepPageScrolling = (event) => {
      if (event.timeStamp - lastPageScroll < SCROLL_PAUSE) event.stopPropagation();
    };
    figure.addEventListener("wheel", keepPageScrolling, { capture: true, passive: true });
    figure.querySelector("form").addEventListener("submit", (event) => {
      event.preventDefault();
      this.find(figure.querySelector("input").value);
    });
  }

  async draw() {
    if (this.isDrawn) return;
    this.isDrawn = true;
    const { data, layout, frames = [] } = JSON.parse(this.figure.querySelector("script").textContent);
    // Remote desktops often have no WebGL. SVG is slower, but works everywhere.
    if (data[0].type === "scattergl" && !hasWebGL()) {
      for (const trace of [...data, ...frames.flatMap((frame) => frame.data)]) trace.type = "scatter";
    }
    this.figure.classList.add("drawn");
    await Plotly.newPlot(this.plot, { data, layout, frames, config: PLOT_CONFIG });

    this.firstSize = this.busTraces[0].marker.size;
    this.whole = { x: [...this.plot.layout.xaxis.range], y: [...this.plot.layout.yaxis.range] };
    this.plot.on("plotly_relayout", () => this.resizeBuses());
  }

  /** The buses with prices and those without, as they are in the period that is shown. */
  get busTraces() {
    return this.plot.data.filter((trace) => trace.hovertext);
  }

  /** Free the map's memory. A browser allows only a few WebGL drawings at a time. */
  clear() {
    if (this.isDrawn) Plotly.purge(this.plot);
    this.isDrawn = false;
  }

  resizeBuses() {
    const zoom = width(this.whole.x) / width(this.plot.layout.xaxis.range);
    const grown = Math.min(this.firstSize * Math.sqrt(zoom), LARGEST_BUS);
    const size = Math.max(this.firstSize, grown);
    if (Math.abs(size - this.busTraces[0].marker.size) < 0.5) return undefined;
    const indices = this.busTraces.map((trace) => this.plot.data.indexOf(trace));
    return Plotly.restyle(this.plot, { "marker.size": size }, indices);
  }

  /** Zoom in on the bus with this number or name, and show its prices. */
  async find(typed) {
    const wanted = typed.trim().toLowerCase();
    const buses = this.busTraces.flatMap((trace) =>
      trace.hovertext.map((label, point) => ({ trace, point, ...numberAndName(label) })),
    );
    const bus =
      buses.find((each) => each.number === wanted) ??
      buses.find((each) => each.name === wanted) ??
      buses.find((each) => each.name.includes(wanted));
    this.figure.querySelector("output").value = wanted && !bus ? "No such bus" : "";
    if (!wanted || !bus) return;

    const share = Math.min(1, Math.sqrt(BUSES_IN_VIEW / buses.length));
    if (share < 1) {
      const around = (axis) =>
        [-0.5, 0.5].map((side) => bus.trace[axis][bus.point] + side * share * width(this.whole[axis]));
      await Plotly.relayout(this.plot, { "xaxis.range": around("x"), "yaxis.range": around("y") });
    } else {
      await Plotly.relayout(this.plot, { "xaxis.autorange": true, "yaxis.autorange": true });
    }
    Plotly.Fx.hover(this.plot, { xval: bus.trace.x[bus.point], yval: bus.trace.y[bus.point] });
  }
}

function width([low, high]) {
  return high - low;
}

/** Take apart a label such as "Bus 8 · A &amp; B", as for_screen.py writes it. */
function numberAndName(label) {
  const [, number, escaped] = label.match(/^Bus (\S+)(?: · (.*))?$/s);
  const characters = { "&lt;": "<", "&gt;": ">", "&amp;": "&", "&#36;": "$" };
  const name = (escaped ?? "").replace(/&(?:lt|gt|amp|#36);/g, (entity) => characters[entity]);
  return { number, name: name.toLowerCase() };
}
