// One chart for each output that is shown. Plotly reads markup in text, so it is given no names.

import { element, short } from "./dom.js";

const FIRST_SHOWN = 6;
const GREY = "#52606d";
const AT_ONCE = { transition: { duration: 0 }, frame: { duration: 0, redraw: false } };
// By pen: 0 draws the current scenario, and the others the pinned ones.
export const DASHES = ["", "7 5", "2 3", "7 3 2 3", "12 5", "12 3 2 3", "4 2"];
const dash = (pen) => (pen ? DASHES[pen].replace(/\d+/g, "$&px").replaceAll(" ", ",") : "solid");

export class Charts {
  constructor(root, model) {
    this.model = model;
    this.shown = model.outputs.map((_, i) => i < FIRST_SHOWN);
    this.painting = Promise.resolve();
    this.frames = [];
    this.ranges = model.outputs.map(() => null);
    this.plots = model.outputs.map(() => element("div", { class: "plot", role: "img" }));
    this.cards = model.outputs.map(({ name, error }, i) => {
      const note = element("span", { class: "note" }, `held-out error ${error}`);
      const head = element("div", { class: "row" }, element("h2", {}, name), note);
      return element("div", { class: "card" }, head, this.plots[i]);
    });
    root.replaceChildren(...this.cards);
    new ResizeObserver(() => this.last && this.draw(...this.last)).observe(root);
  }

  /** `entries` each have `curves` and a `pen`; the first is on top. `limit` may be null. */
  draw(entries, limit) {
    this.last = [entries, limit];
    const paint = () => this.#paint(...this.last);
    this.painting = this.painting.then(paint, paint); // in turn, so that the last is what stays
    return this.painting;
  }

  #paint(entries, limit) {
    this.cards.forEach((card, i) => (card.hidden = !this.shown[i]));
    const sizes = this.plots.map((plot) => [plot.clientWidth, plot.clientHeight]);
    const drawn = this.plots.map((plot, i) => {
      if (!this.shown[i]) return null;
      const line = limit?.index === i ? limit.max : null;
      const curves = entries.map((entry) => entry.curves[i]);
      const traces = entries.toReversed().flatMap((entry) => this.#traces(entry, i));
      const { mean } = curves[0];
      const top = short(mean.reduce((a, b) => Math.max(a, b)));
      const story = `is expected to reach ${top} at most, and to end at ${short(mean.at(-1))}`;
      plot.setAttribute("aria-label", `${this.model.outputs[i].name} ${story}`);
      const layout = this.#layout(this.#range(i, curves, line), line, sizes[i]);
      // Moving the lines alone takes a third of the time of drawing the whole chart.
      const frame = JSON.stringify([layout, entries.map(({ pen }) => pen)]);
      const data = traces.map(({ y }) => ({ y }));
      if (frame === this.frames[i]) return Plotly.animate(plot, { data }, AT_ONCE);
      this.frames[i] = frame;
      return Plotly.react(plot, traces, layout, { displayModeBar: false });
    });
    return Promise.all(drawn);
  }

  #traces({ curves, pen }, i) {
    const { mean, lower, upper } = curves[i];
    const { time, colours } = this.model;
    const band = {
      x: [...time, ...time.toReversed()],
      y: [...upper, ...lower.toReversed()],
      mode: "none",
      fill: "toself",
      fillcolor: colours[pen] + (pen ? "1c" : "36"),
      hoverinfo: "skip",
    };
    const line = { color: colours[pen], width: pen ? 2 : 2.8, dash: dash(pen) };
    return [band, { x: time, y: mean, mode: "lines", line, hoverinfo: "x+y" }];
  }

  /** The axis stays put while the curves fit it well, so that they are seen to move, and not it. */
  #range(i, curves, line) {
    const values = [0, line ?? 0, ...curves.flatMap(({ lower, upper }) => [...lower, ...upper])];
    const low = values.reduce((a, b) => Math.min(a, b));
    const high = values.reduce((a, b) => Math.max(a, b));
    const [bottom, top] = this.ranges[i] ?? [0, 0];
    if (low < bottom || high >= top || high - low < 0.3 * (top - bottom)) {
      const room = 0.25 * (high - low) || 1;
      this.ranges[i] = [low < 0 ? low - room : 0, high + room];
    }
    return [...this.ranges[i]];
  }

  #layout(range, y, [width, height]) {
    const { time, dates } = this.model;
    const axis = { fixedrange: true, zeroline: false, nticks: 6 };
    const line = { color: "#1f2933", width: 1.5, dash: "dash" };
    const label = { text: "limit", textposition: "end", yanchor: "bottom" };
    const limit = { type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line, label };
    return {
      width,
      height,
      margin: { l: 60, r: 16, t: 6, b: dates ? 40 : 24 },
      font: { family: "inherit", size: 12, color: GREY },
      showlegend: false,
      hovermode: "x",
      dragmode: false,
      xaxis: {
        ...axis,
        type: dates ? "date" : "linear",
        range: [time[0], time.at(-1)],
        showgrid: false,
        showline: true,
        linecolor: GREY,
        ticks: "outside",
        ticklen: 3,
        tickangle: 0,
        nticks: Math.floor(width / (dates ? 95 : 60)),
      },
      yaxis: {
        ...axis,
        type: "linear",
        range,
        gridcolor: "#e4e7eb",
        ticksuffix: "\xa0",
        hoverformat: ",.3~r",
        exponentformat: range[1] < 1 ? "e" : "B",
        minexponent: range[1] < 1 ? 4 : 5,
        separatethousands: true,
      },
      shapes: y === null ? [] : [limit],
    };
  }
}
