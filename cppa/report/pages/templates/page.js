// Brings the page to life. Without scripts it still shows every case, with pictures of its charts
// and the first rows of its tables.
"use strict";

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const runs = all(".run");
const tabs = all(".tabs a");
let tables = [];
let maps = [];

/** Show one of a study's cases and hide the others. A result's page has nothing to hide. */
function showRun(chosen) {
  runs.forEach((run, index) => {
    run.classList.toggle("away", run !== chosen);
    tabs[index]?.setAttribute("aria-current", run === chosen);
  });
  for (const table of tables) if (!table.rows && !table.box.closest(".away")) table.update();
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

async function start() {
  const choices = new Map();
  for (const bar of all(".chooser")) choices.set(bar.parentElement, await startChooser(bar));
  const choiceOf = (part) => choices.get(part.closest("[data-case]")) ?? new Choice();

  const startTable = async (box) =>
    new TableView(box, await Promise.all(all("script", box).map(unpack)), choiceOf(box));
  tables = await Promise.all(all(".table").map(startTable));
  document.body.classList.add("scripted");
  maps = all(".map.zoomable").map((figure) => new PriceMap(figure, choiceOf(figure)));
  for (const figure of all(".chart:not(.long)")) new Chart(figure, choiceOf(figure));

  tabs.forEach((tab, index) => {
    tab.addEventListener("click", (event) => {
      event.preventDefault(); // or the page would scroll away from the tabs
      history.replaceState(null, "", tab.hash);
      showRun(runs[index]);
    });
  });
  addEventListener("hashchange", followAddress);
  followAddress();
}

// Paper cannot be unfolded.
let foldedBeforePrint = [];
addEventListener("beforeprint", () => {
  foldedBeforePrint = all("details:not([open])");
  for (const details of foldedBeforePrint) details.open = true;
  for (const table of tables) table.beforePrint();
});
addEventListener("afterprint", () => {
  for (const details of foldedBeforePrint) details.open = false;
  for (const table of tables) table.afterPrint();
});

start();
