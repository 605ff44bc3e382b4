// One scope's part of the page. Whatever comes from a scope is set as text, never as markup.

import { drawChart } from "./charts.js";

// For so long after a control is moved, pictures may still carry its old value.
const SETTLING_MS = 1500;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Text that has not changed is left alone, so that it stays selected.
function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

// A menu if it has choices, and otherwise a slider.
class Control {
  #movedAt = -Infinity;

  constructor({ key, label, choices, low, high, step, unit }, onMove) {
    this.unit = unit;
    this.output = element("output");
    const isMenu = choices.length > 0;
    this.input = isMenu
      ? element("select", { name: key }, ...choices.map(([value, text]) => new Option(text, value)))
      : element("input", { name: key, type: "range", min: low, max: high, step });
    const caption = element("span", {}, `${label} `, this.output);
    this.root = element("label", {}, caption, this.input);
    this.input.addEventListener(isMenu ? "change" : "input", () => {
      this.#movedAt = performance.now();
      this.#showValue();
      onMove(key, isMenu ? this.input.value : Number(this.input.value));
    });
  }

  // Shows the scope's value, which another browser may have set.
  follow(value) {
    if (performance.now() < this.#movedAt + SETTLING_MS) return;
    if (this.input.value !== String(value)) this.input.value = value;
    this.#showValue();
  }

  #showValue() {
    if (this.unit) setText(this.output, `${this.input.value} ${this.unit}`);
  }
}

export class Panel {
  #controls = new Map();
  #picture = null;
  #titles = "";

  constructor(name, onMove) {
    this.root = document.querySelector("#panel").content.firstElementChild.cloneNode(true);
    this.onMove = onMove;
    this.#part("h2").textContent = name;
  }

  // With a null picture, the last one stays.
  update(isLive, picture) {
    this.#picture = picture ?? this.#picture;
    const ending = this.#picture?.is_last ? "end of stream" : "stopped";
    setText(this.#part(".state"), isLive ? "live" : ending);
    this.#part(".state").className = `state ${isLive ? "live" : "over"}`;
    this.#part(".controls").disabled = !isLive;
    if (!picture) return;
    const figure = ([name, text]) =>
      element("div", {}, element("dt", {}, name), element("dd", {}, text));
    this.#part(".figures").replaceChildren(...picture.figures.map(figure));
    setText(this.#part(".note"), picture.note);
    picture.controls.forEach((control) => this.#control(control).follow(control.value));
    this.draw();
  }

  draw() {
    const charts = this.#picture?.charts ?? [];
    const titles = charts.map((chart) => chart.title).join();
    if (titles !== this.#titles) {
      this.#titles = titles;
      const figure = ({ kind, title }) =>
        element(
          "figure",
          { className: kind },
          element("figcaption", {}, title),
          element("canvas", { role: "img", ariaLabel: title }),
        );
      this.#part(".charts").replaceChildren(...charts.map(figure));
    }
    this.root.querySelectorAll("canvas").forEach((canvas, i) => drawChart(canvas, charts[i]));
  }

  #control(description) {
    if (!this.#controls.has(description.key)) {
      const control = new Control(description, this.onMove);
      this.#controls.set(description.key, control);
      this.#part(".controls").append(control.root);
    }
    return this.#controls.get(description.key);
  }

  #part(selector) {
    return this.root.querySelector(selector);
  }
}
