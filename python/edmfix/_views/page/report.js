"use strict";
// Draws what content.py made. A label reaches the page only as textContent or through `literal`.

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const CHOSEN = "#8250df";
const COLOURS = { wrong: "#d1242f", suspect: "#e08a00", unchecked: "#8c959f", "": data.colour };
const MOST_NAMED = 60;
const FONT = { family: "system-ui, sans-serif", size: 12 };

const readings = data.readings.i.map((_, k) => {
  const reading = { path: data.paths[k] };
  for (const [name, column] of Object.entries(data.readings)) reading[name] = column[k];
  const { i, j, observed, fitted } = reading;
  // What a good entry of an exact table misses by is floating-point dust.
  const dust = data.noise === 0 && reading.verdict !== "wrong" && reading.verdict !== "suspect";
  const residual = observed === null || fitted === null ? null : dust ? 0 : observed - fitted;
  return { ...reading, from: data.names[i], to: data.names[j], residual };
});

// plotly.js reads a few tags in its text.
function literal(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

// The table

const digits = (count) => (value) => String(Number(value.toPrecision(count)));
const places = data.noise > 0 ? Math.max(1 - Math.floor(Math.log10(data.noise)), 0) : Infinity;
const length = (value) => (places <= 12 ? value.toFixed(places) : digits(12)(value));
const small = (value) => (places <= 12 ? length(value) : digits(3)(value));
const percent = (value) =>
  value > 0.999 ? "> 99.9 %" : value < 0.001 ? "< 0.1 %" : `${digits(value > 0.99 ? 3 : 2)(100 * value)} %`;
const bound = (value) => (value === null ? "none" : digits(2)(value));
const COLUMNS = [
  ["from", String],
  ["to", String],
  ["observed", length],
  ["fitted", length],
  ["residual", small, "observed less fitted"],
  ["score", (value) => (value < 1e5 ? value.toFixed(1) : value.toExponential(1)), "how many standard deviations it lies from what the others predict"],
  ["chance", percent, "that it is a blunder"],
  ["sigma", small, "the standard deviation of a good reading"],
  ["redundancy", (value) => value.toFixed(2), "the share of a blunder that would show in its residual"],
  ["detectable", small, "the smallest blunder that would be found"],
  ["verdict", String],
].filter(([name]) => readings.some((reading) => (reading[name] ?? "") !== ""));

function fillTable() {
  const table = element("readings");
  for (const [name, , meaning] of COLUMNS) {
    const head = table.tHead.rows[0].appendChild(document.createElement("th"));
    const button = head.appendChild(document.createElement("button"));
    button.textContent = name;
    button.title = meaning ?? "";
    head.onclick = () => sortBy(name, head);
  }
  for (const reading of readings) {
    const row = (reading.row = document.createElement("tr"));
    row.className = reading.verdict;
    row.tabIndex = 0;
    for (const [name, spell] of COLUMNS) {
      row.insertCell().textContent = reading[name] === null ? "" : spell(reading[name]);
    }
    row.onclick = () => choose(reading);
    row.onkeydown = (event) => event.key === "Enter" && choose(reading);
    table.tBodies[0].append(row);
  }
  element("all").onclick = () => listOnly(null);
}

function fillBounds() {
  const { indices, bounds, fixed } = data.bounded;
  const fold = element("bounds");
  fold.hidden = !indices.length;
  const fill = () =>
    indices.forEach((point, k) => {
      const row = fold.querySelector("tbody").insertRow();
      for (const text of [data.names[point], fixed[k] ? "fixed" : "estimated", bound(bounds[k])]) {
        row.insertCell().textContent = text;
      }
    });
  fold.addEventListener("toggle", fill, { once: true });
}

function sortBy(name, head) {
  const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of head.parentNode.children) other.removeAttribute("aria-sort");
  head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const byText = new Intl.Collator(undefined, { numeric: true }).compare;
  const sorted = [...readings].sort(({ [name]: a }, { [name]: b }) => {
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (typeof a === "string" ? byText(a, b) : a - b);
  });
  element("readings").tBodies[0].replaceChildren(...sorted.map((reading) => reading.row));
}

function listOnly(point) {
  for (const { i, j, row } of readings) row.hidden = point !== null && i !== point && j !== point;
  element("all").hidden = point === null;
  element("all").textContent = `Only the readings of ${data.names[point]}: show all`;
}

// The pictures. The last trace of each marks the chosen reading.

function coordinates(rows) {
  const axes = data.solid ? ["x", "y", "z"] : ["x", "y"];
  return Object.fromEntries(axes.map((axis, k) => [axis, rows.map((row) => row[k] ?? null)]));
}

function trace(rows, more) {
  const type = data.solid ? "scatter3d" : "scatter";
  return { type, ...coordinates(rows), hoverinfo: "skip", showlegend: "name" in more, ...more };
}

function lines(rows, name, color, width, dash = "solid") {
  const line = { color, width: data.solid ? 2 * width : width, dash };
  return trace(rows, { mode: "lines", line, ...(name && { name }) });
}

function networkTraces() {
  const { indices, at } = data.points;
  const scale = data.solid ? 0.6 : 1;
  const unmarked = readings.filter(({ verdict }) => verdict !== "wrong" && verdict !== "suspect");
  const all = lines(unmarked.flatMap(({ path }) => [...path, []]), "readings", "#d5dae0", 0.7);
  const crowded = data.sampled || (readings.length > 300 && readings.length > 8 * at.length);
  const traces = [{ ...all, visible: crowded || data.graticule ? "legendonly" : true }];
  if (data.graticule) traces.push(lines(data.graticule, null, "#d5dae0", 0.7));
  if (data.ellipses) traces.push(lines(data.ellipses.at, data.ellipses.label, data.colour, 1));
  if (data.bounds) {
    traces.push(lines(data.bounds.at, data.bounds.label, data.bounds.colour, 1, "dot"));
  }
  const marked = data.markedPairs.map(({ at, label, colour, word }) =>
    lines(at, label, colour, at.length > 60 ? 1 : 2.5, word === "suggested" ? "dash" : "solid"),
  );
  for (const { at, label, colour, word } of data.markedPoints) {
    const known = data.solid ? "diamond" : "triangle-up";
    const symbol = { known, estimated: "circle-open" }[word] ?? "x";
    const marker = { symbol, color: colour, size: (word === "known" ? 13 : 10) * scale };
    traces.push(trace(at, { mode: "markers", name: label, marker }));
  }
  const bounds = new Map(data.bounded.indices.map((point, k) => [point, data.bounded.bounds[k]]));
  const within = (point) => (bounds.get(point) > 0 ? ` \u00b1 ${bound(bounds.get(point))}` : "");
  const points = trace(at, {
    mode: at.length <= MOST_NAMED ? "markers+text" : "markers",
    marker: { color: data.colour, size: (at.length > 500 ? 3 : 6) * scale },
    text: indices.map((point) => literal(data.names[point])),
    hovertext: indices.map((point) => literal(data.names[point]) + within(point)),
    textposition: "top center",
    cliponaxis: false,
    customdata: indices,
    hoverinfo: "text",
  });
  return [...traces, points, ...marked, lines([], null, CHOSEN, 4)];
}

function residualTraces() {
  const traces = ["", "unchecked", "suspect", "wrong"].map((verdict) => {
    const some = readings.filter((r) => r.verdict === verdict && r.residual !== null);
    return {
      name: verdict || "fits",
      mode: "markers",
      x: some.map((reading) => reading.fitted),
      y: some.map((reading) => reading.residual),
      text: some.map((reading) => literal(`${reading.from} to ${reading.to}`)),
      customdata: some.map((reading) => readings.indexOf(reading)),
      marker: { color: COLOURS[verdict], size: verdict ? 8 : 5, opacity: verdict ? 1 : 0.6 },
      hoverinfo: "text+y",
    };
  });
  const marker = { symbol: "circle-open", color: CHOSEN, size: 16, line: { width: 3 } };
  return [...traces, { x: [], y: [], mode: "markers", marker, showlegend: false, hoverinfo: "skip" }];
}

function draw(id, traces, layout, onClick) {
  const legend = { orientation: "h", y: 1, yanchor: "bottom", x: 0 };
  const shared = { font: FONT, legend, margin: { l: 40, r: 10, t: 30, b: 30 }, hovermode: "closest" };
  const config = {
    responsive: true,
    displaylogo: false,
    scrollZoom: id === "network",
    modeBarButtons: [
      id === "network" && data.solid
        ? ["orbitRotation", "pan3d", "resetCameraDefault3d", "toImage"]
        : ["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"],
    ],
  };
  return Plotly.newPlot(id, traces, { ...shared, uirevision: 1, ...layout }, config).then((plot) =>
    plot.on("plotly_click", ({ points }) => onClick(points[0].customdata)),
  );
}

function mark(id, values) {
  const plot = element(id);
  const update = Object.entries(values).map(([axis, column]) => [axis, [column]]);
  if (plot.data) Plotly.restyle(plot, Object.fromEntries(update), plot.data.length - 1);
}

function choose(reading) {
  for (const other of readings) other.row.classList.toggle("chosen", other === reading);
  mark("network", coordinates(reading.path));
  mark("residuals", { x: [reading.fitted], y: [reading.residual] });
}

function reveal(k) {
  listOnly(null);
  choose(readings[k]);
  element("scroll").scrollTop = readings[k].row.offsetTop - 100;
}

async function loadPlotly() {
  const text = atob(element("plotly").textContent);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; ++k) bytes[k] = text.charCodeAt(k);
  const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const script = document.createElement("script");
  script.textContent = await new Response(unpacked).text();
  document.head.append(script);
}

async function main() {
  element("title").textContent = data.title;
  element("caption").textContent = data.caption;
  fillTable();
  fillBounds();
  await loadPlotly();
  element("network").hidden = !data.points.at.length;
  if (data.points.at.length) {
    const axis = { zeroline: false, exponentformat: "none", gridcolor: "#f0f2f4", automargin: true };
    const depth = { ...axis, visible: !data.graticule, showspikes: false };
    const eye = data.graticule ? { x: 1, y: 1, z: 0.6 } : { x: 1.3, y: -1.3, z: 0.9 };
    const scene = { aspectmode: "data", xaxis: depth, yaxis: { ...depth }, zaxis: { ...depth } };
    const layout = data.solid
      ? { scene: { ...scene, camera: { eye } }, margin: { l: 0, r: 0, t: 50, b: 0 } }
      : { dragmode: "pan", xaxis: axis, yaxis: { ...axis, scaleanchor: "x" } };
    await draw("network", networkTraces(), layout, listOnly);
  }
  if (readings.some((reading) => reading.residual !== null)) {
    const axis = (text) => ({ title: { text }, exponentformat: "power", automargin: true });
    const layout = { xaxis: axis("fitted"), yaxis: axis("observed \u2212 fitted") };
    await draw("residuals", residualTraces(), layout, reveal);
  } else {
    element("residuals").hidden = true;
    element("residuals").after("There are none without points.");
  }
  document.body.dataset.ready = "true";
}

main();
