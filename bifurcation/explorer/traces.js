// A view and the reader's choices, as Plotly's traces. Each trace's `origin` leads back from a point to the data.
"use strict";

const PAGE = JSON.parse(document.getElementById("data").textContent);
const TOGETHER = "\0together";  // the choice of several columns for y
const FIXED_COLOURS = new Map([
  ["stable", "#56B4E9"], ["unstable", "#E69F00"], ["infeasible", "white"], ["failed", "#444444"],
  ["disease-free", "#DDDDDD"], ["none found", "#BBBBBB"], ["no stable equilibrium", "white"], ["", "white"],
]);
const REGION_COLOURS = [
  "#56B4E9", "#E69F00", "#009E73", "#CC79A7", "#0072B2", "#D55E00", "#F0E442", "#332288", "#117733", "#999933", "#882255",
];
const SYMBOLS = {  // Matplotlib's markers
  "s": "square", "D": "diamond", "d": "diamond-tall", "^": "triangle-up", "v": "triangle-down", "<": "triangle-left",
  ">": "triangle-right", "X": "x", "P": "cross", "p": "pentagon", "*": "star", "h": "hexagon", "H": "hexagon2", "8": "octagon",
};
const MOST_MARKERS = 5000;  // more are drawn as one path, which a browser handles far better

// Plotly reads tags in labels.
const literal = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const range = (from, to) => Array.from({ length: to - from }, (_, k) => from + k);
const columnOf = (pairs, name) => pairs?.find(([key]) => key === name)?.[1];
const isText = (values) => typeof values[0] === "string";

function line(layer, x, y, rows, look) {
  const pick = (values) => rows.map((row) => (row === null ? null : isText(values) ? literal(values[row]) : values[row]));
  return { type: "scatter", mode: "lines", hoverinfo: "none", x: pick(x), y: pick(y), origin: { layer, rows }, ...look };
}

function branchTraces(layer, choice, overCells) {
  const x = columnOf(layer.columns, choice.x), y = columnOf(layer.columns, choice.y);
  if (!x || !y) return [];
  const traces = [];
  for (const part of layer.lines) {
    const look = { name: literal(part.label), line: { color: part.colour, dash: part.dash, width: 2 } };
    const rows = range(part.from, part.to + 1), lower = columnOf(layer.lower, choice.y);
    const rank = part.dash === "solid" ? 3 : 2;  // a stable line is never hidden
    if (overCells) traces.push(line(layer, x, y, rows, { line: { color: "white", width: 5 }, hoverinfo: "skip", rank: 1 }));
    traces.push(line(layer, x, y, rows, { ...look, rank }));
    if (lower) traces.push(line(layer, columnOf(layer.lower, choice.x) ?? x, lower, rows, { ...look, rank }));
  }
  for (const { row, tag, name, marker: sign } of layer.marks) {
    const marker = { symbol: SYMBOLS[sign] ?? "circle", color: "white", size: 9, line: { color: "black", width: 1.5 } };
    const look = { mode: "markers+text", text: [tag], textposition: "top right", cliponaxis: false, rank: 4 };
    traces.push(line(layer, x, y, [row], { ...look, marker, name: `${name} (${tag})` }));
  }
  return traces;
}

function tableTraces(view, layer, place, choice) {
  const together = choice.y === TOGETHER, many = !layer.plain && view.layers.length > PAGE.palette.length;
  const x = columnOf(layer.columns, choice.x);
  if (!x || !(together || columnOf(layer.columns, choice.y))) return [];
  const all = range(0, x.length);
  return (together ? view.together.members : [choice.y]).map((name, k) => {
    const y = columnOf(layer.columns, name), paired = together && view.together.dots.length;
    const number = many || layer.plain ? 0 : together && !paired ? k : place, color = PAGE.palette[number % PAGE.palette.length];
    const label = many ? "" : literal([layer.label, together ? name : ""].filter(Boolean).join(", "));
    const look = { name: label, opacity: many ? 0.45 : 1, marker: { color, size: layer.plain ? 3 : 7 } };
    if (layer.style === "bars" && isText(x)) return line(layer, x, y, all, { ...look, type: "bar", marker: { color } });
    const dots = together && view.together.dots.includes(name);
    const mode = dots || layer.style === "bars" || x.length === 1 ? "markers" : layer.style;
    if (mode === "markers" && x.length > MOST_MARKERS) {
      const rows = all.flatMap((row) => [row, row, null]);
      return line(layer, x, y, rows, { ...look, line: { color, width: 2, simplify: false } });
    }
    const dash = number < PAGE.palette.length ? "solid" : "dash";
    return line(layer, x, y, all, { ...look, mode, line: { color, dash, width: many ? 1 : 2 } });
  });
}

// The cell at given places along x and y; a third axis is cut where the reader chose.
function cellAt(view, choice, across, up) {
  const place = view.axes.map(([name]) => (name === choice.x ? across : name === choice.y ? up : choice.cut));
  return { place, index: place.reduce((index, k, axis) => index * view.axes[axis][1].length + k, 0) };
}

// Blue below the critical value and orange above it, each side with its whole range of shades.
function twoSided(values, critical) {
  let low = 0, high = 0;
  for (const value of values) if (value !== null) [low, high] = [Math.min(low, value - critical), Math.max(high, value - critical)];
  const [blues, oranges] = [["#084a91", "#c6dbef"], ["#fdd0a2", "#b03903"]];
  const shares = [-1, -0.5, 0, 0.5, 1].filter((share) => (share < 0 ? low : high || !share || !low));
  const shades = low && high ? [[0, blues[0]], [0.5, blues[1]], [0.5, oranges[0]], [1, oranges[1]]] : [...(low ? blues : oranges).entries()];
  return {
    scaled: (value) => (value - critical) / (value < critical ? -low : high || 1),
    look: {
      zmin: shares[0], zmax: shares.at(-1), colorscale: shades,
      colorbar: { tickvals: shares, ticktext: shares.map((s) => +(critical + s * (s < 0 ? -low : high)).toPrecision(3)) },
    },
  };
}

function key(name, color, opacity = 1) {
  const marker = { symbol: "square", size: 14, color, opacity, line: { color: "#777", width: 1 } };
  return { type: "scatter", mode: "markers", x: [null], y: [null], name: literal(name), hoverinfo: "skip", marker };
}

function cellTraces(view, choice, label) {
  const quantity = view.quantities.find(({ name }) => name === choice.colour);
  const x = columnOf(view.axes, choice.x), y = columnOf(view.axes, choice.y);
  let scaled = (value) => value, look = { colorscale: "Viridis" }, keys = [];
  if (quantity.labels) {
    let next = 0;
    const colours = quantity.labels.map((name) => FIXED_COLOURS.get(name) ?? REGION_COLOURS[next++ % REGION_COLOURS.length]);
    const opacity = view.pale ? 0.25 : 1;
    const colorscale = colours.flatMap((colour, k) => [[k / colours.length, colour], [(k + 1) / colours.length, colour]]);
    look = { colorscale, zmin: -0.5, zmax: colours.length - 0.5, showscale: false, opacity };
    keys = quantity.labels.map((name, k) => key(name, colours[k], opacity));
  } else if (quantity.critical !== null) {
    ({ scaled, look } = twoSided(quantity.values, quantity.critical));
  }
  if (quantity.values.includes(null)) keys.push(key("no value", "white"));
  const z = y.map((_, up) => x.map((_, across) => {
    const value = quantity.values[cellAt(view, choice, across, up).index];
    return value === null ? null : scaled(value);
  }));
  const colorbar = { ...look.colorbar, thickness: 14, title: { text: label(quantity.name), side: "right" } };
  return [{ type: "heatmap", x, y, z, hoverinfo: "none", ...look, colorbar, origin: { cells: true } }, ...keys];
}

function tracesOf(view, choice, label) {
  const overCells = view.axes && !view.pale;
  const traces = view.axes ? cellTraces(view, choice, label) : [];
  view.layers.forEach((layer, place) => {
    traces.push(...(layer.lines ? branchTraces(layer, choice, overCells) : tableTraces(view, layer, place, choice)));
  });
  traces.sort((one, other) => (one.rank ?? 0) - (other.rank ?? 0));
  const listed = new Set([""]);
  for (const trace of traces) {
    trace.legendgroup = trace.name ??= "";
    trace.showlegend = !listed.has(trace.name);
    listed.add(trace.name);
  }
  return traces;
}

function axis(title, log, more = {}) {
  const look = { showline: true, mirror: true, linecolor: "#444", ticks: "outside", gridcolor: "#eee", zeroline: false };
  return { ...look, title: { text: title, standoff: 8 }, type: log ? "log" : "-", exponentformat: "power", automargin: true, ...more };
}

// A spectrum in the complex plane, or the states along an orbit.
function panelFigure(panel, label) {
  const layout = { title: { text: literal(panel.title), font: { size: 13 } }, margin: { l: 50, r: 10, t: 32, b: 40 } };
  if (panel.states) {
    const sizes = panel.states.map(([, values]) => Math.max(...values));
    const positive = panel.states.every(([, values]) => values.every((value) => value > 0));
    const traces = panel.states.map(([name, y], k) => ({
      x: panel.time, y, name: literal(name), mode: "lines",
      line: { color: PAGE.palette[k % PAGE.palette.length], dash: k < PAGE.palette.length ? "solid" : "dash" },
    }));
    const log = positive && Math.max(...sizes) > 100 * Math.min(...sizes);
    return [traces, { ...layout, showlegend: true, xaxis: axis(label("time")), yaxis: axis("states", log) }];
  }
  const border = { line: { color: "#777", width: 1 }, layer: "below" };
  const shape = panel.circle ? { type: "circle", x0: -1, x1: 1, y0: -1, y1: 1 } : { type: "line", x0: 0, x1: 0, y0: 0, y1: 1, yref: "paper" };
  const roots = {
    x: panel.real, y: panel.imaginary, mode: "markers", marker: { color: PAGE.palette[0], size: 8 },
    hovertemplate: "%{x:.7~g} %{y:+.7~g}i<extra></extra>",
  };
  const yaxis = axis("imaginary part", false, panel.circle ? { scaleanchor: "x" } : {});
  return [[roots], { ...layout, shapes: [{ ...shape, ...border }], xaxis: axis("real part"), yaxis }];
}
