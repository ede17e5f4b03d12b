// The charts of a simulation, each drawn as it comes into view. They follow no chosen period.
"use strict";

for (const figure of document.querySelectorAll("figure.long")) {
  const draw = () => {
    watch.disconnect();
    const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
    const config = { ...CHART_CONFIG, responsive: true, doubleClick: "reset+autosize" };
    Plotly.react(figure.querySelector(".plot"), data, layout, config);
  };
  const onSight = (entries) => entries.some((entry) => entry.isIntersecting) && draw();
  const watch = new IntersectionObserver(onSight, { rootMargin: AHEAD });
  watch.observe(figure);
  addEventListener("beforeprint", draw);
}
