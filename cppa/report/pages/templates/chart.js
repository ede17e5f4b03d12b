// A chart of a day. Python makes the Plotly figure, and this draws it.
"use strict";

const CHART_CONFIG = {
  responsive: true,
  showTips: false,
  displaylogo: false,
  doubleClick: "reset",
  modeBarButtons: [["resetScale2d", "toImage"]],
  toImageButtonOptions: { filename: "chart", scale: 2 },
};
// In pixels. On a narrower screen the margins that line the charts up would leave no room.
const NARROW = 700;

class Chart {
  constructor(figure) {
    this.figure = figure;
    this.plot = figure.querySelector(".plot");
    this.isDrawn = false;
  }

  draw() {
    if (this.isDrawn) return;
    this.isDrawn = true;
    const { data, layout } = JSON.parse(this.figure.querySelector("script").textContent);
    this.figure.classList.add("drawn");
    this.plot.style.height = `${layout.height}px`;
    if (this.plot.clientWidth < NARROW) {
      Object.assign(layout.margin, { l: 8, r: 8 });
      layout.yaxis.automargin = layout.xaxis.automargin = true;
    }
    Plotly.newPlot(this.plot, data, layout, CHART_CONFIG);
  }

  clear() {
    if (this.isDrawn) Plotly.purge(this.plot);
    this.isDrawn = false;
  }
}
