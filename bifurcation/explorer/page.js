// The controls, and what hovering and clicking do. Users' words reach the page only as text.
"use strict";

const CONFIG = {
  responsive: true, displaylogo: false, scrollZoom: true,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
};
const SPIKES = { showspikes: true, spikesnap: "hovered data", spikethickness: 1, spikedash: "dot", spikecolor: "#777" };
const FONT = { family: "system-ui, sans-serif", size: 13, color: "#222" };
const byId = (id) => document.getElementById(id);
const shown = (value) => (typeof value === "number" ? String(+value.toPrecision(8)) : value ?? "none");

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function tableOf([head, ...rows]) {
  const row = (cells, tag) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  return rows.length ? element("table", {}, row(head, "th"), ...rows.map((cells) => row(cells, "td"))) : "";
}

async function download(result) {
  const packed = Uint8Array.from(atob(result.csv), (letter) => letter.charCodeAt(0));
  const text = await new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"))).blob();
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: result.file }).click();
}

class Explorer {
  constructor(result) {
    this.result = result;
    const view = (this.view = result.view);
    this.label = (name) => {
      const unit = columnOf(result.units, name);
      return literal(unit ? `${name} (${unit})` : name);
    };
    if (!view) return;
    const [x, y] = view.axes ? view.axes.map(([name]) => name) : [view.x, view.together ? TOGETHER : view.y];
    this.choice = { x, y, colour: view.quantities?.[0].name, log: new Set(view.log) };
    this.choice.cut = Math.floor((this.third()?.[1].length ?? 0) / 2);
  }

  third() {
    return this.view.axes?.find(([name]) => name !== this.choice.x && name !== this.choice.y);
  }

  show() {
    const { headline, notes, overview, table, model, detail } = this.result, [, title, rest] = headline.match(/^(.*?)(?:[:;] (.*))?$/s);
    byId("headline").textContent = title;
    byId("summary").textContent = rest ?? "";
    byId("notes").replaceChildren(...notes.map((note) => element("li", {}, note)));
    byId("overview").replaceChildren(tableOf(this.view || overview.length > 1 ? overview : table));
    byId("table").replaceChildren(tableOf(table));
    byId("model").textContent = model;
    byId("source").hidden = !model;
    byId("plot").hidden = !this.view;
    const clickable = this.view && [this.view, ...this.view.layers].some((part) => part.details?.length);
    byId("detail").hidden = !clickable && !detail;
    this.describe([], detail, detail ? "" : "Click on the plot to see the spectrum or the cycle there. Drag or scroll to zoom, and double-click to zoom out.");
    this.draw();
  }

  select(key, title, names) {
    const text = (name) => (name === TOGETHER ? this.view.together.name : name);
    const options = names.map((name) => element("option", { selected: name === this.choice[key] }, text(name)));
    const onchange = ({ target }) => {
      const name = names[target.selectedIndex], other = { x: "y", y: "x" }[key], before = this.third()?.[0];
      if (this.view.axes && other && this.choice[other] === name) this.choice[other] = this.choice[key];
      this.choice[key] = name;
      if (this.third()?.[0] !== before) this.choice.cut = Math.floor(this.third()[1].length / 2);
      this.draw();
      byId(key).focus();
    };
    return element("label", {}, title, element("select", { id: key, onchange }, ...options));
  }

  logSwitch(key) {
    const { log } = this.choice, name = this.choice[key];
    const onchange = () => {
      log.delete(name) || log.add(name);
      this.plot();
    };
    return element("label", {}, element("input", { type: "checkbox", id: `log-${key}`, checked: log.has(name), onchange }), "log");
  }

  slider([name, values]) {
    const value = element("output", {}, shown(values[this.choice.cut]));
    const oninput = ({ target }) => {
      this.choice.cut = +target.value;
      value.textContent = shown(values[this.choice.cut]);
      this.plot();
    };
    const input = element("input", { type: "range", id: "cut", max: values.length - 1, value: this.choice.cut, oninput });
    return element("label", {}, name, input, value);
  }

  draw() {
    const { view } = this, controls = [];
    if (view) {
      const columns = view.axes ?? view.layers.flatMap((layer) => layer.columns);
      const names = [...new Set(columns.filter(([, values]) => !isText(values)).map(([name]) => name))];
      controls.push(this.select("x", "x", [...new Set([view.x ?? names[0], ...names])]), this.logSwitch("x"));
      controls.push(this.select("y", "y", [...(view.together ? [TOGETHER] : []), ...names]), this.logSwitch("y"));
      if (view.quantities?.length > 1) controls.push(this.select("colour", "colour", view.quantities.map(({ name }) => name)));
      if (this.third()) controls.push(this.slider(this.third()));
    }
    controls.push(element("button", { id: "download", onclick: () => download(this.result) }, "Download CSV"));
    byId("controls").replaceChildren(...controls);
    if (view) this.plot();
  }

  plot() {
    const { view, choice } = this, plot = byId("plot"), traces = tracesOf(view, choice, this.label);
    const side = (name) => {
      const log = choice.log.has(name), values = columnOf(view.axes, name)?.filter((value) => !log || value > 0);
      const ends = values?.length > 1 ? { range: [values[0], values.at(-1)].map((end) => (log ? Math.log10(end) : end)) } : {};
      return axis(name === TOGETHER ? view.together.name : this.label(name), log, { showgrid: !view.axes, ...ends, ...(view.axes ? {} : SPIKES) });
    };
    const layout = {
      xaxis: side(choice.x), yaxis: side(choice.y), font: FONT, margin: { l: 60, r: 30, t: 30, b: 50 },
      legend: { orientation: "h", yanchor: "top", y: -0.14, tracegroupgap: 0 }, showlegend: traces.some((trace) => trace.showlegend),
      hovermode: "closest", hoverdistance: view.axes ? 10 : -1,
    };
    const ring = { symbol: "circle-open", size: 16, color: "black", line: { width: 2 } };
    traces.push({ x: [null], y: [null], mode: "markers", marker: ring, hoverinfo: "skip", showlegend: false, cliponaxis: false });
    Plotly.newPlot(plot, traces, layout, CONFIG);
    const found = ({ points: [point] }) => this.found(traces[point.curveNumber], point);
    plot.on("plotly_hover", (hovered) => this.read(found(hovered).facts, hovered.event));
    plot.on("plotly_unhover", () => (byId("readout").hidden = true));
    plot.on("plotly_click", (clicked) => this.open(found(clicked), clicked.points[0]));
  }

  // What is known at a point: its values, its place, and the details among which to look for it.
  found(trace, point) {
    const { view, choice } = this, fact = (name, value) => `${name} = ${shown(value)}`;
    if (trace.origin.cells) {
      const { place, index } = cellAt(view, choice, point.pointNumber[1], point.pointNumber[0]);
      const values = view.quantities.map(({ name, values, labels }) => [name, labels ? labels[values[index]] : values[index]]);
      const facts = view.axes.map(([name, along], k) => fact(name, along[place[k]]));
      facts.push(...values.filter(([, value]) => value !== null && value !== "").map((pair) => fact(...pair)));
      const sizes = view.axes.map(([, along]) => along.length), codes = view.quantities.find(({ labels }) => labels)?.values;
      const alike = (detail) => codes[detail.place.reduce((at, k, axis) => at * sizes[axis] + k, 0)] === codes[index];
      return { facts, place, details: view.details.filter(alike), sizes };
    }
    const { layer, rows } = trace.origin, row = rows[point.pointNumber];
    const heights = choice.y === TOGETHER ? view.together.members : [choice.y];
    const facts = [...new Set([choice.x, ...heights, ...(view.always ?? [])])].map((name) => {
      const value = columnOf(layer.columns, name)?.[row], least = columnOf(layer.lower, name)?.[row];
      return least === undefined ? fact(name, value) : `${name} from ${shown(least)} to ${shown(value)}`;
    });
    const what = layer.marks?.find((mark) => mark.row === row)?.name ?? layer.lines?.find(({ to }) => row <= to)?.label;
    return { facts: what ? [what, ...facts] : facts, place: [row], details: layer.details ?? [], sizes: [1] };
  }

  read(facts, { clientX, clientY }) {
    const box = Object.assign(byId("readout"), { textContent: facts.join("\n"), hidden: false });
    const beside = (at, size, room) => `${Math.max(0, at + size + 20 < room ? at + 14 : at - size - 14)}px`;
    Object.assign(box.style, { left: beside(clientX, box.offsetWidth, innerWidth), top: beside(clientY, box.offsetHeight, innerHeight) });
  }

  open({ facts, place, details, sizes }, { x, y }) {
    if (byId("detail").hidden || this.result.detail) return;
    const distance = (detail) => Math.hypot(...detail.place.map((k, axis) => (k - place[axis]) / sizes[axis]));
    const nearest = details.reduce((best, detail) => (distance(detail) < distance(best) ? detail : best), details[0]);
    const exact = nearest && distance(nearest) === 0, lines = exact && !this.view.axes ? [] : [facts.join(", ")];
    const there = this.view.axes?.map(([name, along], k) => `${name} = ${shown(along[nearest?.place[k]])}`).join(", ");
    this.describe(lines, nearest, nearest && !exact ? `The nearest place with details in this page: ${there ?? ""}` : "");
    const plot = byId("plot");
    Plotly.restyle(plot, { x: [[x]], y: [[y]] }, plot.data.length - 1);
  }

  describe(lines, detail, hint) {
    const box = byId("detail"), paragraphs = (texts) => texts.map((text) => element("p", {}, text));
    box.querySelectorAll(".panel").forEach((panel) => Plotly.purge(panel));
    box.replaceChildren(...paragraphs(lines), element("p", { className: "hint" }, hint), ...paragraphs(detail?.facts ?? []));
    for (const panel of detail?.panels ?? []) {
      const [traces, layout] = panelFigure(panel, this.label), place = box.appendChild(element("div", { className: "panel" }));
      Plotly.newPlot(place, traces, { ...layout, font: { ...FONT, size: 12 } }, { ...CONFIG, displayModeBar: false });
    }
  }
}

const explorers = PAGE.results.map((result) => new Explorer(result));
const tabs = explorers.map((explorer, k) => element("button", { onclick: () => choose(k) }, explorer.result.name));

function choose(chosen) {
  tabs.forEach((tab, k) => tab.setAttribute("aria-current", k === chosen));
  explorers[chosen].show();
}

if (tabs.length > 1) byId("results").append(...tabs);
choose(0);
