// What the parts of a page share: its packed data, and the reader's choice of a period and a bus.
"use strict";

// In pixels. A figure that is narrower is laid out for a phone.
const NARROW = 700;

/** The JSON text in an element that `packed` in packing.py has filled. */
function unpack(script) {
  const characters = atob(script.textContent);
  const bytes = new Uint8Array(characters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = characters.charCodeAt(index);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"))).text();
}

/** A new element. Its text is never read as markup. */
function element(tag, text = "", className = "") {
  const made = document.createElement(tag);
  made.textContent = text;
  if (className) made.className = className;
  return made;
}

/** The buses in the name of an element, such as gen-6-1, bus 7 or 1-3-1 after 2-3-1. */
function busesIn(name) {
  return (name.match(/^(?:[a-z]+-|bus )(\d+)\b/) ?? name.match(/^(\d+)-(\d+)-/) ?? []).slice(1);
}

/** Call `redraw` whenever the element is shown at a width that it was not drawn at. */
function onNewWidth(box, redraw) {
  let drawnAt = box.clientWidth;
  new ResizeObserver(() => {
    if (box.clientWidth === 0 || box.clientWidth === drawnAt) return;
    drawnAt = box.clientWidth;
    redraw();
  }).observe(box);
}

/** A run's chosen period and bus, each null if there is none. All its parts listen for "change". */
class Choice extends EventTarget {
  period = null;
  bus = null;

  /** The argument is what `choices` in packing.py wrote. A part of a page that has no choices leaves it out. */
  constructor({ periods = [], buses = [], prices = [] } = {}) {
    super();
    this.periods = new Map(periods);
    this.buses = new Map(
      buses.map(([number, name, area, zone], row) => {
        const label = name ? `Bus ${number} · ${name}` : `Bus ${number}`;
        return [number, { number, name, area, zone, label, prices: prices[row] }];
      }),
    );
  }

  /** The slider's step, which is also the map's frame. The first stands for all periods together. */
  get step() {
    return [...this.periods.keys()].indexOf(this.period) + 1;
  }

  setPeriod(period) {
    if (period === this.period || (period !== null && !this.periods.has(period))) return;
    this.period = period;
    this.dispatchEvent(new Event("change"));
  }

  /** With `sought`, the reader does not know where the bus is, so the map goes to it. */
  setBus(number, sought = true) {
    this.bus = this.buses.get(number) ?? null;
    this.dispatchEvent(new Event("change"));
    if (this.bus && sought) this.dispatchEvent(new Event("seek"));
  }
}
