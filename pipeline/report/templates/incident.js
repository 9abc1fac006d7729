const edgeAxis = { overlaying: "y", range: [0, 1], visible: false, fixedrange: true };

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

function sensor({ reported, reconstructed, injected, ordinary, lies, angle }) {
  const below = { t: ordinary.t, y: ordinary.y.map((y) => y && -y) };
  return {
    traces: [
      line(reported, "reported", "reported", dotsIf(angle, "reported")),
      line(reconstructed, "reconstructed from the other sensors", "trusted", dotsIf(angle, "trusted")),
      line(injected, "injected = reported − reconstructed", "ink", { yaxis: "y2", ...dotsIf(angle, "ink") }),
      band(below, ordinary, "ordinary error", { yaxis: "y2" }),
      offScale(reported),
    ],
    layout: {
      height: 400,
      xaxis: { anchor: "y2" },
      yaxis: axis({ domain: [0.42, 1], title: { text: "reading" } }),
      yaxis2: axis({ domain: [0, 0.36], title: { text: "injected" }, ...(angle && { range: [-190, 190] }) }),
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

function witnesses({ tags, series, lies, angle }) {
  // Each has its own units, so its own strip.
  const suffix = (i) => (i ? i + 1 : "");
  const domain = (i) => [1 - (i + 1) / tags.length, 1 - (i + 0.27) / tags.length];
  const label = (tag, i) => ({
    text: asText(tag), xref: "paper", yref: "paper", x: 0, y: domain(i)[1],
    xanchor: "left", yanchor: "bottom", showarrow: false,
  });
  return {
    traces: series.map((one, i) => line(one, asText(tags[i]), "faint", { yaxis: `y${suffix(i)}`, ...dotsIf(angle, "faint") })),
    layout: {
      height: 95 * tags.length + 48,
      margin: { l: LEFT, r: 80, t: 4, b: 44 },
      showlegend: false,
      xaxis: { anchor: `y${suffix(tags.length - 1)}` },
      ...Object.fromEntries(tags.map((_, i) => [`yaxis${suffix(i)}`, axis({ domain: domain(i) })])),
      annotations: tags.map(label),
      shapes: lies.map(shade),
    },
  };
}

Object.assign(figures, { sensor, state, witnesses });
