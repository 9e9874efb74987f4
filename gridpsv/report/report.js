// The map on which the reader picks a period and a case, and clicks a site. Text is only ever set as text.
"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const unpack = (text, Type) => new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const values = unpack(data.values, Uint16Array), pixels = unpack(data.pixels, Int32Array), places = unpack(data.places, Float32Array);
const [rows, columns] = data.shape, [west, east, south, north] = data.frame;
const LINES = ["#1f77b4", "#d95f02", "#2a9d4a", "#9440a8", "#8c564b", "#666666"];
let pixel = pixels.findIndex((site, k) => site >= 0 && k >= Math.floor(rows / 2) * columns + Math.floor(columns / 2));
pixel = pixel < 0 ? pixels.findIndex((site) => site >= 0) : pixel;

function value(site, kase, period) {
  const code = values[(site * data.cases.length + kase) * data.periods.length + period];
  return code === 65535 ? NaN : Math.exp(data.low + code * data.unit);
}

function add(parent, tag, attributes = {}, text = "") {
  const element = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, own] of Object.entries(attributes)) element.setAttribute(name, own);
  element.textContent = text;
  return element;
}

const short = (number) => (Number.isNaN(number) ? "–" : String(Number(number.toPrecision(3))));
const periodName = (period) => (period ? `${period} s` : "PGA");
const chosen = () => [byId("case").selectedIndex, byId("period").selectedIndex];

function drawMap() {
  const [kase, period] = chosen(), limits = data.limits[kase][period], colours = data.colours[limits.length - 1];
  const context = byId("map").getContext("2d"), image = context.createImageData(columns, rows);
  const palette = colours.map((colour) => [1, 3, 5].map((at) => parseInt(colour.substr(at, 2), 16)).concat(255));
  pixels.forEach((site, k) => {
    const own = site < 0 ? NaN : value(site, kase, period);
    if (!Number.isNaN(own)) image.data.set(palette[limits.slice(1, -1).filter((limit) => limit < own).length], 4 * k);
  });
  context.putImageData(image, 0, 0);
  byId("legend").replaceChildren();
  colours.forEach((colour, k) => {
    const step = add(byId("legend"), "span", { style: `border-color: ${colour}` });
    for (const limit of limits.slice(k, k + 1 + (k === colours.length - 1))) add(step, "b", {}, limit);
  });
  byId("legend").title = byId("map").ariaLabel = `${data.label} at ${periodName(data.periods[period])}`;
}

function logAxis(numbers, from, to, margin) {
  const low = Math.log10(Math.min(...numbers) / margin), high = Math.log10(Math.max(...numbers) * margin), ticks = [];
  for (let power = Math.floor(low); power <= high; power++)
    for (const step of high - low > 3 ? [1] : high - low > 0.8 ? [1, 2, 5] : [1, 1.5, 2, 3, 5, 7]) ticks.push(Number(`${step}e${power}`));
  const place = (number) => from + ((to - from) * (Math.log10(number) - low)) / (high - low);
  return [place, ticks.filter((tick) => Math.log10(tick) >= low && Math.log10(tick) <= high)];
}

function drawSpectra(site) {
  const chart = byId("spectrum");
  const lines = data.cases.map((_, kase) => data.periods.map((period, k) => [period, value(site, kase, k)]).filter(([x, y]) => x > 0 && y > 0));
  chart.replaceChildren();
  chart.style.display = lines.flat().length ? "" : "none";
  if (!lines.flat().length) return;
  const [x, xTicks] = logAxis(lines.flat().map((point) => point[0]), 52, 470, 1.05);
  const [y, yTicks] = logAxis(lines.flat().map((point) => point[1]), 280, 8, 1.3);
  for (const tick of xTicks) {
    add(chart, "path", { d: `M${x(tick)},8V280`, stroke: "#e1e5e9" });
    add(chart, "text", { x: x(tick), y: 295, "text-anchor": "middle" }, tick);
  }
  for (const tick of yTicks) {
    add(chart, "path", { d: `M52,${y(tick)}H470`, stroke: "#e1e5e9" });
    add(chart, "text", { x: 47, y: y(tick) + 4, "text-anchor": "end" }, tick);
  }
  add(chart, "path", { d: "M52,8V280H470V8Z", stroke: "#505a64", fill: "none" });
  add(chart, "text", { x: 261, y: 314, "text-anchor": "middle" }, "period (s)");
  add(chart, "text", { transform: "translate(11,144) rotate(-90)", "text-anchor": "middle" }, data.label);
  lines.forEach((line, kase) => {
    const colour = LINES[kase % LINES.length], points = line.sort((a, b) => a[0] - b[0]).map(([a, b]) => [x(a), y(b)]);
    add(chart, "polyline", { points: points.join(" "), fill: "none", stroke: colour, "stroke-width": kase === chosen()[0] ? 2.6 : 1.2 });
    for (const [cx, cy] of points) add(chart, "circle", { cx, cy, r: 2, fill: colour });
  });
}

function showSite() {
  const site = pixels[pixel], [lon, lat] = places.slice(2 * site, 2 * site + 2), table = byId("values");
  const where = `${Math.abs(lat).toFixed(4)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(4)}° ${lon < 0 ? "W" : "E"}`;
  byId("site").textContent = data.names ? `${data.names[site]}, ${where}` : where;
  const across = lon - 360 * Math.round((lon - (west + east) / 2) / 360);
  Object.assign(byId("marker").style, { left: `${(100 * (across - west)) / (east - west)}%`, top: `${(100 * (north - lat)) / (north - south)}%` });
  table.replaceChildren();
  const head = add(table, "tr");
  add(head, "th", {}, data.label);
  data.cases.forEach((name, kase) => add(head, "th", { style: `color: ${LINES[kase % LINES.length]}` }, name.split(" (")[0]));
  data.periods.forEach((period, k) => {
    const row = add(table, "tr", k === chosen()[1] ? { class: "chosen" } : {});
    add(row, "td", {}, periodName(period));
    data.cases.forEach((_, kase) => add(row, "td", {}, short(value(site, kase, k))));
  });
  drawSpectra(site);
}

function moveTo(row, column) {
  const next = Math.min(Math.max(row, 0), rows - 1) * columns + Math.min(Math.max(column, 0), columns - 1);
  if (pixels[next] >= 0) pixel = next;
  showSite();
}

function start() {
  const map = Object.assign(byId("map"), { width: columns, height: rows }), aspect = Math.min(Math.max(data.aspect, 0.05), 20);
  Object.assign(byId("frame").style, { aspectRatio: aspect, maxWidth: `${620 * aspect}px` });
  const km = (north - south) * 111.195 * data.aspect, power = 10 ** Math.floor(Math.log10(km / 4));
  const length = Math.max(...[1, 2, 5].map((step) => step * power).filter((own) => own <= km / 4));
  Object.assign(byId("scale"), { textContent: `${short(length)} km` }).style.width = `${(100 * length) / km}%`;
  [["case", data.cases], ["period", data.periods.map(periodName)]].forEach(([id, names], k) => {
    names.forEach((name) => add(byId(id), "option", {}, name));
    byId(id).selectedIndex = data.start[k];
    byId(id).onchange = () => (drawMap(), showSite());
  });
  map.onclick = (event) => moveTo(Math.floor((event.offsetY / map.clientHeight) * rows), Math.floor((event.offsetX / map.clientWidth) * columns));
  map.onkeydown = (event) => {
    const step = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
    if (!step) return;
    event.preventDefault();
    moveTo(Math.floor(pixel / columns) + step[0], (pixel % columns) + step[1]);
  };
  drawMap();
  showSite();
}

start();
