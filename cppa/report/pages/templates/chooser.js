// The bar in which a reader chooses a period and a bus.
"use strict";

const MOST_SUGGESTIONS = 50;

/** The buses that fit what was typed, in groups from the best fit to the worst. */
function matchingBuses(buses, typed) {
  const plain = (text) => text.toLowerCase().replace(/\s+/g, " ").trim();
  const wanted = plain(typed);
  const number = wanted.replace(/^bus ?/, "");
  const fits = [
    (bus, name) => bus.number === number || name === wanted || plain(bus.label) === wanted,
    (bus, name) => (` ${name}`).includes(` ${wanted}`) || (number && bus.number.startsWith(number)),
    (bus, name) => wanted.split(" ").every((word) => name.includes(word)),
  ];
  const groups = fits.map(() => []);
  for (const bus of wanted ? buses : []) {
    const name = plain(bus.name ?? "");
    groups[fits.findIndex((fit) => fit(bus, name))]?.push(bus);
  }
  return groups.filter((group) => group.length);
}

class BusFinder {
  constructor(form, choice) {
    this.choice = choice;
    this.input = form.querySelector("input");
    this.list = form.querySelector("[role=listbox]");
    this.message = form.querySelector("output");
    this.close();

    this.input.addEventListener("input", () => this.suggest());
    this.input.addEventListener("focus", () => this.input.select());
    this.input.addEventListener("blur", () => this.showChosen());
    this.input.addEventListener("keydown", (event) => this.onKey(event));
    this.list.addEventListener("mousedown", (event) => event.preventDefault()); // keeps the focus
    form.querySelector("button").addEventListener("click", () => choice.setBus(null));
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.submit();
    });
    choice.addEventListener("change", () => {
      form.querySelector("button").hidden = !choice.bus;
      this.showChosen();
    });
  }

  suggest() {
    if (!this.input.value) this.choice.setBus(null);
    const groups = matchingBuses(this.choice.buses.values(), this.input.value);
    const all = groups.flat();
    this.close();
    this.best = groups[0] ?? [];
    this.offered = all.slice(0, MOST_SUGGESTIONS);
    for (const [place, bus] of this.offered.entries()) {
      const option = element("li", bus.label);
      option.id = `${this.list.id}-${place}`;
      option.setAttribute("role", "option");
      option.addEventListener("click", () => this.choice.setBus(bus.number));
      this.list.append(option);
    }
    const more = all.length - this.offered.length;
    if (more) this.list.append(element("li", `and ${more.toLocaleString("en")} more`, "note"));
    this.input.setAttribute("aria-expanded", all.length > 0);
    if (this.input.value.trim() && !all.length) this.message.value = "No such bus";
  }

  /** Take the marked bus, or else the only one that fits best. Of several, the reader must choose. */
  submit() {
    const marked = this.offered[this.marked];
    if (!marked) this.suggest();
    const bus = marked ?? (this.best.length === 1 ? this.best[0] : null);
    if (bus) this.choice.setBus(bus.number);
    else if (this.best.length) this.message.value = "Several buses fit: choose one";
  }

  onKey(event) {
    if (event.key === "Escape") {
      event.preventDefault();
      this.showChosen();
    }
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step || !this.offered.length) return;
    event.preventDefault();
    this.list.children[this.marked]?.removeAttribute("aria-selected");
    this.marked = Math.min(Math.max(this.marked + step, 0), this.offered.length - 1);
    const option = this.list.children[this.marked];
    option.setAttribute("aria-selected", true);
    option.scrollIntoView({ block: "nearest" });
    this.input.setAttribute("aria-activedescendant", option.id);
  }

  showChosen() {
    this.input.value = this.choice.bus?.label ?? "";
    this.close();
  }

  close() {
    this.offered = [];
    this.marked = -1;
    this.message.value = "";
    this.list.replaceChildren();
    this.input.setAttribute("aria-expanded", false);
    this.input.removeAttribute("aria-activedescendant");
  }
}

class PeriodSlider {
  constructor(box, choice) {
    const steps = [null, ...choice.periods.keys()];
    const slider = box.querySelector("input");
    const [earlier, later] = box.querySelectorAll("button");
    const goTo = (step) => choice.setPeriod(steps[step]);
    slider.max = steps.length - 1;
    slider.addEventListener("input", () => goTo(slider.valueAsNumber));
    earlier.addEventListener("click", () => goTo(slider.valueAsNumber - 1));
    later.addEventListener("click", () => goTo(slider.valueAsNumber + 1));

    const follow = () => {
      const name = choice.periods.get(choice.period) ?? "All periods";
      slider.value = choice.step;
      slider.setAttribute("aria-valuetext", name);
      box.querySelector("output").value = name;
    };
    choice.addEventListener("change", follow);
    follow();
  }
}

/** Bring a run's bar to life, and return the choice that it makes. */
async function startChooser(bar) {
  const choice = new Choice(JSON.parse(await unpack(bar.querySelector("script"))));
  for (const form of bar.querySelectorAll(".finder")) new BusFinder(form, choice);
  for (const box of bar.querySelectorAll(".periods")) new PeriodSlider(box, choice);
  return choice;
}
