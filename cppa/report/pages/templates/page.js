// Brings the page to life. Without scripts it still shows every case, with pictures of its charts.
"use strict";

document.body.classList.add("scripted");
for (const box of document.querySelectorAll(".table")) new SortableTable(box);
for (const figure of document.querySelectorAll(".chart")) new Chart(figure);

const maps = [...document.querySelectorAll(".map.zoomable")].map((figure) => new PriceMap(figure));
const runs = [...document.querySelectorAll(".run")];
const tabs = [...document.querySelectorAll(".tabs a")];

/** Show one of a study's cases and hide the others. A result's page has nothing to hide. */
function showRun(chosen) {
  runs.forEach((run, index) => {
    run.classList.toggle("away", run !== chosen);
    tabs[index]?.setAttribute("aria-current", run === chosen);
  });
  for (const map of maps) {
    if (map.figure.closest(".away")) map.clear();
    else map.draw();
  }
}

/** Show the case that the address points into, so that a link to a case can be passed on. */
function followAddress() {
  const target = document.getElementById(location.hash.slice(1));
  showRun(target?.closest(".run") ?? document.querySelector(".run:not(.away)"));
  target?.scrollIntoView();
}

tabs.forEach((tab, index) => {
  tab.addEventListener("click", (event) => {
    event.preventDefault(); // or the page would scroll away from the tabs
    history.replaceState(null, "", tab.hash);
    showRun(runs[index]);
  });
});
addEventListener("hashchange", followAddress);
followAddress();

// Paper cannot be unfolded.
let foldedBeforePrint = [];
addEventListener("beforeprint", () => {
  foldedBeforePrint = [...document.querySelectorAll("details:not([open])")];
  for (const details of foldedBeforePrint) details.open = true;
});
addEventListener("afterprint", () => {
  for (const details of foldedBeforePrint) details.open = false;
});
