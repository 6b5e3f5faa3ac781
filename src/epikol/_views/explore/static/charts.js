// One chart for each output that is shown. A control has one too, if its course is not on its sliders.

import { element, note } from "./dom.js";
import { dots, levelsOn, limitLevels, marks, tierLevels } from "./marks.js";
import { curvesOf } from "./model.js";

const FIRST_SHOWN = 6;
const DECADES = 3.5; // that a logarithmic axis spans at most, unless a line, or a band above 1, needs more
const GREY = "#52606d";
const AT_ONCE = { transition: { duration: 0 }, frame: { duration: 0, redraw: false } };
// By pen: 0 draws the current scenario, and the others the pinned ones.
export const DASHES = ["", "7 5", "2 3", "7 3 2 3", "12 5", "12 3 2 3", "4 2"];
// For the models of a mixture: Plotly's name of a marker, and a letter that looks like it.
export const SYMBOLS = [["circle-open", "○"], ["square-open", "□"], ["triangle-up-open", "△"], ["diamond-open", "◇"], ["x-thin-open", "×"], ["star-open", "☆"]];
const dash = (pen) => (pen ? DASHES[pen].replace(/\d+/g, "$&px").replaceAll(" ", ",") : "solid");

export class Charts {
  constructor(root, model) {
    this.model = model;
    const { outputs, controls, today } = model;
    const observed = today?.observed ?? [];
    const watched = (i) => observed.some(({ of }) => of === i);
    this.shown = outputs.map(({ assumed }, i) => (i < FIRST_SHOWN && !assumed) || watched(i));
    // A weekly sum or a reported share is not on its output's scale, so it has a chart of its own.
    this.reports = observed.filter(({ direct }) => !direct);
    this.painting = Promise.resolve();
    this.frames = [];
    this.ranges = [];
    this.eachModel = false;
    this.log = model.byMedians; // growth without a bound would flatten all else
    const titles = [
      ...outputs.map(({ label, error, assumed }) => [label, error ? `held-out error ${error}` : assumed ? "not observed, so its size is assumed" : `the line is the ${model.byMedians ? "median" : "mean"}`]),
      ...controls.map(({ label }) => [label, "mean level over single runs"]),
      ...this.reports.map(({ label }) => [label, "the median of the reports to come"]),
      ...model.indicators.map(({ label }) => [label, "dashes: enter a tier; dots: leave it"]),
      ...(model.transmission ? [["Rt", model.transmission.words]] : []),
    ];
    this.plots = titles.map(([title]) => element("div", { class: "plot", role: "img", "aria-label": title }));
    this.differences = outputs.map(() => element("div", { class: "difference", hidden: true }));
    this.cards = titles.map(([title, words], i) => {
      const flag = model.alarm ? element("span", { class: "flag" }, model.alarm.flag) : "";
      const outside = element("span", { class: "flag outside" }, "outside the runs");
      const control = i >= outputs.length && i < curvesOf(model).length;
      const name = element("h2", {}, element("span", {}, title), " ", flag, " ", control ? "" : outside);
      const head = element("div", { class: "row" }, name, note(words));
      const kind = i < curvesOf(model).length ? "" : this.reports[i - curvesOf(model).length] ? " report" : model.transmission && i === titles.length - 1 ? " rt" : " seen";
      return element("div", { class: `card${kind}` }, head, this.plots[i], this.differences[i] ?? "");
    });
    root.replaceChildren(...this.cards);
    new ResizeObserver(() => this.last && this.draw(...this.last)).observe(root);
  }

  /** `entries` each have a `scenario`, `curves`, `levels` and a `pen`; the first is on top. */
  draw(entries, limits) {
    this.last = [entries, limits];
    const paint = () => this.#paint(...this.last);
    this.painting = this.painting.then(paint, paint); // in turn, so that the last is what stays
    return this.painting;
  }

  #paint(entries, limits) {
    const { model } = this;
    const ruled = (k) => entries.some(({ scenario }) => scenario.rules[k]);
    const moved = (k) => !model.controls[k].measure && new Set(model.today?.past[k]).size > 1;
    const controls = model.controls.map((_, k) => ruled(k) || moved(k));
    const shown = [...this.shown, ...controls, ...this.reports.map(() => true), ...entries[0].seen.map(Boolean)];
    if (model.transmission) shown.push(true);
    this.cards.forEach((card, i) => (card.hidden = !shown[i]));
    this.cards[0].parentNode.classList.toggle("single", shown.filter(Boolean).length === 1);
    const sizes = this.plots.map((plot) => [plot.clientWidth, plot.clientHeight]);
    const drawn = this.plots.map((plot, i) => {
      if (!shown[i]) return null;
      const k = i - curvesOf(model).length;
      const seen = entries[0].seen[k - this.reports.length];
      let [levels, traces] = [[], null];
      if (k < 0) [levels, traces] = [levelsOn(model, i, limits, entries[0].scenario), this.#scenarios(entries, i, plot)];
      else if (seen) [levels, traces] = [tierLevels(seen.steps), this.#seen(seen, this.cards[i], plot)];
      else if (!this.reports[k]) [levels, traces] = [[{ y: 1, dash: "dot", whole: true }], this.#traces(model.transmission.time, model.transmission, 0)];
      else [levels, traces] = [limitLevels(limits.filter(({ of, observed }) => observed && of === this.reports[k].column)), this.#report(entries, k, plot)];
      const log = this.log && (i < model.outputs.length || Boolean(this.reports[k]));
      const layout = this.#layout(this.#range(i, traces, levels, log), levels, sizes[i], seen ? 64 : 34, log);
      // Moving the lines alone takes a third of the time of drawing the whole chart.
      const frame = JSON.stringify([layout, traces.length, entries.map(({ pen }) => pen)]);
      const data = traces.map(({ y }) => ({ y }));
      if (frame === this.frames[i]) return Plotly.animate(plot, { data }, AT_ONCE);
      this.frames[i] = frame;
      return Plotly.react(plot, traces, layout, { displayModeBar: false });
    });
    return Promise.all(drawn);
  }

  #scenarios(entries, i, plot) {
    const { time, outputs, today } = this.model;
    const curve = ({ curves, levels }) => curves[i] ?? { mean: levels[i - outputs.length] };
    plot.ariaLabel = entries[0].stories[i];
    const observed = today?.observed.filter(({ of, direct }) => direct && of === i) ?? [];
    const lines = entries.toReversed().flatMap((entry) => this.#traces(time, curve(entry), entry.pen));
    const members = this.eachModel && i < outputs.length ? entries[0].models : [];
    const thin = members.map((own, n) => {
      const marker = { symbol: SYMBOLS[n % SYMBOLS.length][0], size: 7, color: GREY, maxdisplayed: 7 };
      return { x: time, y: own[i], mode: "lines+markers", line: { color: GREY, width: 1 }, marker, hoverinfo: "y" };
    });
    return [...observed.map(dots), ...thin, ...lines];
  }

  #report(entries, k, plot) {
    const report = this.reports[k];
    plot.ariaLabel = `${report.label}: ${report.values.length} reports, of which the latest is ${report.values.at(-1)}`;
    const forecast = ({ reports, pen }) => (reports[k] ? this.#traces(report.ahead, reports[k], pen) : []);
    return [dots(report), ...entries.toReversed().flatMap(forecast)];
  }

  /** What the current scenario's tiers see, with a diamond at the value on which they next act. */
  #seen(seen, card, plot) {
    const { time, today } = this.model;
    card.querySelector("h2 span").textContent = plot.ariaLabel = seen.words;
    const now = today && dots({ time: [time[today.index + 1]], values: [seen.mean[today.index + 1]] });
    if (now) Object.assign(now.marker, { symbol: "diamond", size: 11 });
    return [...this.#traces(time, seen, 0), ...(now ? [now] : [])];
  }

  /** A band and a line. A control has no band, and holds each level until the next time. */
  #traces(time, { mean, lower, upper }, pen) {
    const color = this.model.colours[pen];
    const line = { color, width: pen ? 2 : 2.8, dash: dash(pen), shape: lower ? "linear" : "hv" };
    const middle = { x: time, y: mean, mode: "lines", line, hoverinfo: "x+y" };
    if (!lower) return [middle];
    const band = {
      x: [...time, ...time.toReversed()],
      y: [...upper, ...lower.toReversed()],
      mode: "none",
      fill: "toself",
      fillcolor: color + (pen ? "1c" : "36"),
      hoverinfo: "skip",
    };
    return [band, middle];
  }

  /** The axis stays put while the curves fit it well, so that they are seen to move, and not it. */
  #range(i, traces, levels, log) {
    const values = [0, ...levels.map(({ y }) => y), ...traces.flatMap(({ y }) => y)];
    if (log) {
      const logs = values.filter((y) => y > 0).map(Math.log10);
      const top = Math.max(this.ranges[i]?.[1] ?? -Infinity, Math.ceil(2 * logs.reduce((a, b) => Math.max(a, b), -9)) / 2);
      const lines = traces.filter(({ fill }) => !fill).map(({ y }) => Math.log10(y.reduce((a, b) => Math.max(a, b), 0)));
      const least = Math.min(top - DECADES, 0, Math.floor(Math.min(...lines.filter(Number.isFinite))) - 1); // a wide band hides no line
      return (this.ranges[i] = [Math.max(Math.floor(logs.reduce((a, b) => Math.min(a, b), top - 1)), least), top]);
    }
    const low = values.reduce((a, b) => Math.min(a, b));
    const high = values.reduce((a, b) => Math.max(a, b));
    const [bottom, top] = this.ranges[i] ?? [0, 0];
    if (low < bottom || high >= top || high - low < 0.3 * (top - bottom)) {
      const room = 0.25 * (high - low) || 1;
      this.ranges[i] = [low < 0 ? low - room : 0, high + room];
    }
    return [...this.ranges[i]];
  }

  #layout(range, levels, [width, height], margin, log) {
    const { time, dates, today } = this.model;
    const axis = { fixedrange: true, zeroline: false, nticks: 6 };
    return {
      width,
      height,
      margin: { l: log && range[1] >= 6 ? 80 : 60, r: margin, t: today ? 18 : 6, b: dates ? 40 : 24 },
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
        type: log ? "log" : "linear",
        dtick: log ? 1 : undefined,
        range,
        gridcolor: "#e4e7eb",
        ticksuffix: "\xa0",
        hoverformat: ",.3~r",
        exponentformat: range[1] < (log ? 0 : 1) ? "e" : "B",
        minexponent: range[1] < (log ? 0 : 1) ? 4 : 5,
        separatethousands: true,
      },
      ...marks(this.model, levels, range, log),
    };
  }
}
