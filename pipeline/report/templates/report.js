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
const labelled = [...drawings.evidence.sensors, ...(drawings.timeline?.sensors ?? [])];
const longestTag = Math.max(...labelled.map((tag) => shortened(tag).length));
const LEFT = Math.max(70, 20 + 7 * longestTag);

function line(series, name, tint, more) {
  const style = { color: colour(tint), width: 1.3 };
  return { x: series.t.map(utc), y: series.y, name, mode: "lines", line: style, ...more };
}

// A line would cross the whole plot each time that an angle passes north.
const dotsIf = (angle, tint) => (angle ? { mode: "markers", marker: { size: 3.5, color: colour(tint) } } : {});

const axis = (more) => ({ gridcolor: colour("rule"), zeroline: false, ...more });

const shade = ([from, to]) => ({
  type: "rect", x0: utc(from), x1: utc(to), yref: "paper", y0: 0, y1: 1,
  fillcolor: `${colour("reported")}14`, line: { width: 0 }, layer: "below",
});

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

// By a drawing's kind. Each page adds its own.
const figures = { evidence };
const plots = [...document.querySelectorAll("[data-drawing]")];

function zoomAll(range) {
  // `update` raises no relayout event, so the plots do not answer each other.
  for (const plot of plots) Plotly.update(plot, {}, { "xaxis.range": [...range] });
}

function paint(plot, range) {
  const drawing = drawings[plot.dataset.drawing];
  const { traces, layout } = figures[drawing.kind](drawing);
  const shared = {
    font: { family: "system-ui, sans-serif", size: 12, color: colour("ink") },
    margin: { l: LEFT, r: 80, t: 30, b: 44 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    hoverlabel: { namelength: -1 },
  };
  const xaxis = axis({ type: "date", range: [...range], ...layout.xaxis });
  const config = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };
  return Plotly.react(plot, traces, { ...shared, ...layout, xaxis }, config);
}

async function draw(plot) {
  await paint(plot, whole);
  plot.on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => key.startsWith("xaxis"))) zoomAll(plot.layout.xaxis.range);
  });
  plot.on("plotly_doubleclick", () => zoomAll(whole));
  plot.on("plotly_click", ({ points }) => plot.dispatchEvent(new CustomEvent("point", { detail: points[0] })));
}

function zoomAround(from, to) {
  const margin = Math.max(to - from, ZOOM_SAMPLES * page.period);
  zoomAll([utc(Math.max(from - margin, page.from)), utc(Math.min(to + margin, page.to))]);
}

for (const button of document.querySelectorAll("[data-zoom]")) {
  const { zoom, until } = button.dataset;
  button.addEventListener("click", () => (zoom ? zoomAround(+zoom, +(until ?? zoom)) : zoomAll(whole)));
}
