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
const AHEAD = "600px"; // a chart is drawn this far before it comes into view

class Chart {
  constructor(figure) {
    this.figure = figure;
    this.plot = figure.querySelector(".plot");
    const onSight = (entries) => entries.some((entry) => entry.isIntersecting) && this.draw();
    this.watch = new IntersectionObserver(onSight, { rootMargin: AHEAD });
    this.watch.observe(figure);
  }

  /** A chart is drawn only as it comes into view, so that the page opens at once. */
  draw() {
    this.watch.disconnect();
    const { data, layout } = JSON.parse(this.figure.querySelector("script").textContent);
    if (this.plot.clientWidth < NARROW) {
      Object.assign(layout.margin, { l: 8, r: 8 });
      layout.yaxis.automargin = layout.xaxis.automargin = true;
    }
    Plotly.newPlot(this.plot, data, layout, CHART_CONFIG);
  }
}
