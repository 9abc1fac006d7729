"use strict";

const STATUSES = ["warmup", "no_data", "clear", "isolated", "ambiguous", "unexplained"];
const ZOOM_SAMPLES = 30;

const drawings = JSON.parse(document.getElementById("drawings").textContent);
const page = document.body.dataset;
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

// Plotly would show a number of milliseconds in the reader's time zone, but leaves text alone.
function utc(ms) {
  const whole = Math.floor(ms);
  const micro = String(Math.min(Math.round((ms - whole) * 1000), 999)).padStart(3, "0");
  return new Date(whole).toISOString().replace("Z", micro);
}

// Plotly obeys some HTML in its labels.
const asText = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const shortened = (text) => (text.length > 40 ? `…${text.slice(-39)}` : text);
const numbers = (...series) => series.flatMap((s) => s.y).filter((y) => y !== null);
const whole = [utc(+page.from), utc(+page.to)];

// Every plot has the same left margin, so that their times line up.
const longestTag = Math.max(...drawings.evidence.sensors.map((tag) => shortened(tag).length));
const LEFT = Math.max(70, 20 + 7 * longestTag);

function line(series, name, tint, more) {
  const style = { color: colour(tint), width: 1.3 };
  return { x: series.t.map(utc), y: series.y, name, mode: "lines", line: style, ...more };
}

function band(low, high, name, more) {
  // One closed shape for each unbroken stretch: a plain fill would bridge the gaps.
  const stretches = (series) => {
    const found = [[]];
    series.y.forEach((y, i) => (y === null ? found.push([]) : found.at(-1).push([series.t[i], y])));
    return found.filter((stretch) => stretch.length);
  };
  const highs = stretches(high);
  const outline = stretches(low).flatMap((under, i) => [
    ...under,
    ...(highs[i] ?? []).reverse(),
    [under[0][0], null],
  ]);
  return {
    x: outline.map(([t]) => utc(t)),
    y: outline.map(([, y]) => y),
    name,
    mode: "none",
    fill: "toself",
    fillcolor: `${colour("trusted")}26`,
    hoverinfo: "skip",
    ...more,
  };
}

function offScale(series) {
  const times = [...series.above, ...series.below];
  const isAbove = (i) => i < series.above.length;
  return {
    x: times.map(utc),
    y: times.map((_, i) => (isAbove(i) ? 0.97 : 0.03)),
    yaxis: "y3",
    name: "off the scale",
    mode: "markers",
    marker: {
      color: colour("reported"),
      symbol: times.map((_, i) => (isAbove(i) ? "triangle-up" : "triangle-down")),
    },
    hoverinfo: "x+name",
  };
}

const axis = (more) => ({ gridcolor: colour("rule"), zeroline: false, ...more });
const edgeAxis = { overlaying: "y", range: [0, 1], visible: false, fixedrange: true };

function sensor({ reported, reconstructed, injected, ordinary, lies }) {
  const below = { t: ordinary.t, y: ordinary.y.map((y) => y && -y) };
  const shade = ([onset, end]) => ({
    type: "rect", x0: utc(onset), x1: utc(end), yref: "paper", y0: 0, y1: 1,
    fillcolor: `${colour("reported")}14`, line: { width: 0 }, layer: "below",
  });
  return {
    traces: [
      line(reported, "reported", "reported"),
      line(reconstructed, "reconstructed from the other sensors", "trusted"),
      line(injected, "injected = reported − reconstructed", "ink", { yaxis: "y2" }),
      band(below, ordinary, "ordinary error", { yaxis: "y2" }),
      offScale(reported),
    ],
    layout: {
      height: 400,
      xaxis: { anchor: "y2" },
      yaxis: axis({ domain: [0.42, 1], title: { text: "reading" } }),
      yaxis2: axis({ domain: [0, 0.36], title: { text: "injected" } }),
      yaxis3: edgeAxis,
      shapes: lies.map(shade),
    },
  };
}

function state({ secure, trusting, bound, low, high }) {
  // Scale to the estimate: a wild observer or a very wide bound would flatten it.
  const extent = (values) => [Math.min(...values), Math.max(...values)];
  const [least, most] = extent(numbers(secure));
  const reach = most - least || 1;
  const near = (values, times) => values.filter((y) => y > least - times * reach && y < most + times * reach);
  const misled = numbers(trusting);
  const shown = near(misled, 10).length === misled.length ? misled : near(misled, 0.5);
  const [bottom, top] = extent([least, most, ...shown, ...near(numbers(low, high), 1)]);
  const room = 0.06 * (top - bottom || 1);
  const widths = numbers(bound);
  const tooWide = widths.length && !near(numbers(low, high), 1).length;
  const name = `error bound: ±${Number(Math.min(...widths).toPrecision(2))} or more, too wide to draw`;
  return {
    traces: [
      line(trusting, "trusting every sensor", "reported"),
      line(secure, "secure estimate", "trusted"),
      band(low, high, tooWide ? name : "error bound", tooWide ? { fillcolor: "#fff0" } : {}),
      offScale(trusting),
    ],
    layout: {
      height: 230,
      yaxis: axis(least <= most ? { range: [bottom - room, top + room] } : {}),
      yaxis3: edgeAxis,
    },
  };
}

function estimate({ secure }) {
  return {
    traces: [line(secure, "secure estimate", "trusted")],
    layout: { height: 170, yaxis: axis(), showlegend: false, margin: { l: LEFT, r: 80, t: 8, b: 44 } },
  };
}

function evidence({ edges, status, sensors, evidence }) {
  const row = sensors.length > 20 ? 15 : 24;
  const plotted = row * sensors.length + 30;
  const labels = sensors.map((tag) => asText(shortened(tag)));
  const x = edges.map(utc);
  const verdicts = {
    type: "heatmap", x, y: [0, 1], z: [status.map((name) => STATUSES.indexOf(name))], yaxis: "y2",
    text: [status], hoverinfo: "x+text", showscale: false, zmin: -0.5, zmax: STATUSES.length - 0.5,
    colorscale: STATUSES.flatMap((name, i) => [i, i + 1].map((at) => [at / STATUSES.length, colour(name)])),
  };
  const amounts = {
    type: "heatmap", x, y: sensors.map((_, i) => i),
    z: evidence.map((cells) => cells.map((e) => (e === null ? null : Math.log10(Math.max(e, 0.1))))),
    text: evidence.map((cells, i) => cells.map((e) => `${labels[i]}: ${e}`)),
    hoverinfo: "x+text", hoverongaps: false, zmin: -1, zmax: 1,
    colorscale: [[0, "#fbfcfd"], [0.3, "#eef2f6"], [0.499, "#bccadb"], [0.5, "#fdb876"], [0.75, "#d1451b"], [1, "#67000d"]],
    colorbar: {
      tickvals: [-1, 0, 1], ticktext: ["0.1", "1 alarm", "10+"], thickness: 10, outlinewidth: 0,
      lenmode: "pixels", len: Math.min(plotted, 150), y: 1, yanchor: "top", x: 1, xpad: 8,
    },
  };
  const plain = { showgrid: false, zeroline: false, fixedrange: true, ticks: "", ticksuffix: " " };
  return {
    traces: status.length ? [amounts, verdicts] : [],
    layout: {
      height: plotted + 52,
      margin: { l: LEFT, r: 80, t: 8, b: 44 },
      hovermode: "closest",
      xaxis: { showgrid: false },
      yaxis: {
        ...plain, domain: [0, 1 - 30 / plotted], range: [sensors.length - 0.5, -0.5],
        tickvals: amounts.y, ticktext: labels,
      },
      yaxis2: { ...plain, domain: [1 - 22 / plotted, 1], tickvals: [0.5], ticktext: ["verdict"] },
    },
  };
}

const plots = [...document.querySelectorAll("[data-drawing]")];

function zoomAll(range) {
  // `update` raises no relayout event, so the plots do not answer each other.
  for (const plot of plots) Plotly.update(plot, {}, { "xaxis.range": [...range] });
}

function draw(plot) {
  const drawing = drawings[plot.dataset.drawing];
  const { traces, layout } = { sensor, state, estimate, evidence }[drawing.kind](drawing);
  const shared = {
    font: { family: "system-ui, sans-serif", size: 12, color: colour("ink") },
    margin: { l: LEFT, r: 80, t: 30, b: 44 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    hoverlabel: { namelength: -1 },
  };
  const xaxis = axis({ type: "date", range: [...whole], ...layout.xaxis });
  const config = { displayModeBar: false, responsive: true, doubleClick: "reset", showTips: false };
  return Plotly.newPlot(plot, traces, { ...shared, ...layout, xaxis }, config).then(() => {
    plot.on("plotly_relayout", (change) => {
      if (Object.keys(change).some((key) => key.startsWith("xaxis"))) zoomAll(plot.layout.xaxis.range);
    });
  });
}

for (const button of document.querySelectorAll("[data-zoom]")) {
  button.addEventListener("click", () => {
    const { zoom, until } = button.dataset;
    if (!zoom) return zoomAll(whole);
    const [from, to] = [+zoom, +(until ?? zoom)];
    const margin = Math.max(to - from, ZOOM_SAMPLES * page.period, until ? (page.to - page.from) / 200 : 0);
    zoomAll([utc(from - margin), utc(to + margin)]);
    if (until) plots[0].scrollIntoView({ block: "center" });
  });
}

Promise.all(plots.map(draw)).then(() => (page.drawn = "true"));
