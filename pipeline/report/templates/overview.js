const OFF_SCALE = 0.99e15;

const picker = document.getElementById("picker");
const sensorRows = [...document.querySelectorAll("#sensors [data-tag]")];
const plotOf = (name) => document.querySelector(`[data-drawing=${name}]`);

function estimate({ secure }) {
  return {
    traces: [line(secure, "secure estimate", "trusted")],
    layout: { height: 170, yaxis: axis(), showlegend: false, margin: { l: LEFT, r: 80, t: 8, b: 44 } },
  };
}

function timeline({ sensors, bars }) {
  const drawn = bars.filter(({ tag }) => sensors.includes(tag));
  const shared = {
    y: drawn.map(({ tag }) => sensors.indexOf(tag)),
    customdata: drawn,
    hovertext: drawn.map(({ tag, kind, text }) => asText(`${tag}, ${kind}: ${text}`)),
    hoverinfo: "text",
  };
  const color = drawn.map(({ kind }) => colour(kind));
  const isWide = ({ from, to }) => to - from > (page.to - page.from) / 9;
  const lengths = {
    ...shared, type: "bar", orientation: "h", width: 0.72, marker: { color },
    base: drawn.map(({ from }) => utc(from)), x: drawn.map(({ from, to }) => to - from),
    text: drawn.map((bar) => (isWide(bar) ? bar.text : "")), textposition: "inside",
    insidetextanchor: "start", textangle: 0, textfont: { color: "#fff" },
  };
  // However short a finding is, its start can be seen and clicked.
  const starts = {
    ...shared, mode: "markers", x: lengths.base,
    marker: { symbol: "line-ns", size: 13, line: { color, width: 3 } },
  };
  return {
    traces: [lengths, starts],
    layout: {
      height: 26 * sensors.length + 52,
      margin: { l: LEFT, r: 80, t: 8, b: 44 },
      hovermode: "closest", showlegend: false, barmode: "overlay",
      yaxis: axis({
        range: [sensors.length - 0.5, -0.5], fixedrange: true, showgrid: true,
        tickvals: sensors.map((_, i) => i), ticktext: sensors.map((tag) => `${asText(shortened(tag))} `),
      }),
    },
  };
}

const grid = Object.fromEntries(
  Object.entries(drawings.readings.columns).map(([name, text]) => {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    return [name, new Float32Array(bytes.buffer)];
  }),
);

// One column of a sensor's cells, with the close-ups of its findings in their place.
function windowsOf(tag, name) {
  const { edges } = drawings.evidence;
  const { sensors, closeUps } = drawings.readings;
  const first = sensors.indexOf(tag) * (edges.length - 1);
  let points = edges.slice(1).map((end, i) => [(edges[i] + end) / 2, grid[name]?.[first + i] ?? NaN]);
  const length = ({ t }) => t.at(-1) - t[0];
  const own = closeUps.filter((near) => near.tag === tag).sort((a, b) => length(b) - length(a));
  for (const near of own) {
    const inside = ([t]) => t >= near.t[0] && t <= near.t.at(-1);
    if (points.filter(inside).length > near.t.length) continue;
    const kept = points.filter((point) => !inside(point) || Number.isNaN(point[1]));
    points = [...kept, ...near.t.map((t, i) => [t, near[name][i] ?? NaN])];
  }
  points.sort(([a], [b]) => a - b);
  const drawable = (y) => (Math.abs(y) < OFF_SCALE || (name === "evidence" && y > 0) ? +y.toPrecision(7) : null);
  return { t: points.map(([t]) => t), y: points.map(([, y]) => drawable(y)) };
}

function readings({ sensors, angles }) {
  const tag = sensors[picker.value];
  const [reported, expected, against] = ["reported", "expected", "evidence"].map((name) => windowsOf(tag, name));
  const isAngle = angles.includes(tag);
  if (isAngle) {
    const lowest = numbers(reported).some((y) => y < 0) ? -180 : 0;
    expected.y = expected.y.map((y) => y && y - 360 * Math.floor((y - lowest) / 360));
  }
  against.y = against.y.map((y) => y && Math.min(Math.max(y, 0.1), 100));
  const lies = drawings.timeline.bars.filter((bar) => bar.tag === tag).map(({ from, to }) => [from, to]);
  const alarmLevel = {
    type: "line", xref: "paper", x0: 0, x1: 1, yref: "y2", y0: 1, y1: 1,
    line: { color: colour("reported"), width: 1, dash: "dot" },
  };
  const hasReadings = numbers(reported, expected).length > 0;
  const compared = [
    line(expected, "expected from the other tags", "trusted", dotsIf(isAngle, "trusted")),
    line(reported, "reported", "reported", dotsIf(isAngle, "reported")),
  ];
  return {
    traces: [...(hasReadings ? compared : []), line(against, "evidence against it", "faint", { yaxis: "y2" })],
    layout: {
      height: hasReadings ? 380 : 200,
      showlegend: true,
      xaxis: { anchor: "y2" },
      yaxis: axis({ domain: [0.3, 1], visible: hasReadings }),
      yaxis2: axis({
        domain: [0, hasReadings ? 0.24 : 1], type: "log", range: [-1.1, 2.1], fixedrange: true,
        tickvals: [0.1, 1, 10, 100], ticktext: ["0.1", "alarm", "10", "100+"],
      }),
      shapes: [...lies.map(shade), alarmLevel],
    },
  };
}

function describePicked() {
  const row = sensorRows.find(({ dataset }) => dataset.tag === picker.value);
  document.getElementById("about").textContent = row?.dataset.about ?? "It is no longer a sensor of this plant.";
}

function pick(number) {
  picker.value = number;
  describePicked();
  paint(plotOf("readings"), plotOf("readings").layout.xaxis.range);
  document.getElementById("picked").scrollIntoView({ block: "nearest" });
}

picker.addEventListener("change", () => pick(picker.value));
for (const button of document.querySelectorAll("[data-pick], [data-until]")) {
  button.addEventListener("click", () => pick(button.dataset.pick ?? picker.value));
}
plotOf("timeline")?.addEventListener("point", ({ detail: { customdata: bar } }) => {
  pick(drawings.readings.sensors.indexOf(bar.tag));
  zoomAround(bar.from, bar.to);
});
document.getElementById("filter").addEventListener("input", ({ target }) => {
  for (const row of sensorRows) {
    const words = `${row.cells[0].textContent} ${row.cells[1].textContent}`;
    row.hidden = !words.toLowerCase().includes(target.value.trim().toLowerCase());
  }
});

describePicked();
Object.assign(figures, { estimate, timeline, readings });
