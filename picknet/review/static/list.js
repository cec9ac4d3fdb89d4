// The list of events and the map. The server sorts and pages, so the number of events does not matter here.

import { ask, byId, element, fixed } from "./common.js";

const PAGE_ROWS = 100;
const COLOURS = { candidate: "#9aa3ab", confirmed: "#009e73", rejected: "#c0392b" };
const COLUMNS = [
  ["time", "Time (UTC)", (row) => row.time?.slice(0, 19).replace("T", " ") ?? row.event_id],
  ["magnitude", "M", (row) => fixed(row.magnitude, 1)],
  ["n_picks", "Picks", (row) => fixed(row.n_picks, 0)],
  ["rms_s", "RMS", (row) => fixed(row.rms_s, 2)],
  ["false_probability", "False", (row) => fixed(row.false_probability, 2)],
  ["priority", "Why look", (row) => row.why],
];

export class List {
  query = { sort: "priority", ascending: false, status: "", first: 0 };
  page = { rows: [], count: 0 };
  current = null;

  constructor(open, inTurn) {
    this.open = open;
    this.openInTurn = (eventId) => inTurn(() => open(eventId));
    byId("status").onchange = (change) => (change.target.blur(), this.load({ status: change.target.value, first: 0 }));
    byId("earlier").onclick = () => this.load({ first: this.query.first - PAGE_ROWS });
    byId("later").onclick = () => this.load({ first: this.query.first + PAGE_ROWS });
  }

  async load(changes = {}) {
    Object.assign(this.query, changes);
    this.page = await ask(`/api/events?${new URLSearchParams(this.query)}`);
    this.draw();
  }

  sortBy(name) {
    return this.load({ sort: name, ascending: this.query.sort === name ? !this.query.ascending : name === "time", first: 0 });
  }

  sortByNext() {
    return this.sortBy(COLUMNS[(COLUMNS.findIndex(([name]) => name === this.query.sort) + 1) % COLUMNS.length][0]);
  }

  // A decided event stays where it is until the list is loaded again, so that the next one is not skipped.
  async step(direction) {
    let index = this.page.rows.findIndex((row) => row.event_id === this.current?.event_id) + direction;
    if (index >= this.page.rows.length && this.query.first + PAGE_ROWS < this.page.count) {
      const decided = this.page.rows.filter((row) => row.hasMoved).length;
      await this.load({ first: this.query.first + PAGE_ROWS - (this.query.sort === "priority" || this.query.status ? decided : 0) });
      index = 0;
    } else if (index < 0 && this.query.first) {
      await this.load({ first: Math.max(this.query.first - PAGE_ROWS, 0) });
      index = this.page.rows.length - 1;
    }
    if (this.page.rows[index]) await this.open(this.page.rows[index].event_id);
  }

  show(event) {
    this.current = event;
    const row = this.page.rows.find((one) => one.event_id === event.event_id);
    const isDecided = ["confirmed", "rejected"].includes(event.status);
    if (row && row.status !== event.status) {
      this.page.counts[row.status] -= 1;
      this.page.counts[event.status] = (this.page.counts[event.status] ?? 0) + 1;
      row.hasMoved = isDecided;
    }
    if (row) Object.assign(row, event, { why: isDecided ? "" : row.why });
    this.draw();
    byId("rows").querySelector(".current")?.scrollIntoView({ block: "nearest" });
  }

  draw() {
    const { rows, count, counts, title, author } = this.page;
    byId("title").textContent = `${title}, as ${author}`;
    const total = Object.values(counts).reduce((sum, one) => sum + one, 0);
    const options = Object.entries(counts).map(([status, number]) => new Option(`${status} (${number})`, status));
    byId("status").replaceChildren(new Option(`all (${total})`, ""), ...options);
    byId("status").value = this.query.status;
    byId("columns").replaceChildren(...COLUMNS.map(([name, label]) => this.heading(name, label)));
    byId("rows").replaceChildren(...rows.map((row) => this.line(row)));
    byId("range").textContent = count ? `${this.query.first + 1} to ${this.query.first + rows.length} of ${count}` : "no events";
    byId("earlier").disabled = this.query.first <= 0;
    byId("later").disabled = this.query.first + PAGE_ROWS >= count;
    this.drawMap();
  }

  heading(name, label) {
    const cell = element("th");
    const arrow = this.query.sort === name ? (this.query.ascending ? " ▴" : " ▾") : "";
    cell.appendChild(element("button", label + arrow)).onclick = () => this.sortBy(name);
    return cell;
  }

  line(row) {
    const line = element("tr", "", row.event_id === this.current?.event_id ? "current" : "");
    line.append(...COLUMNS.map(([, , text]) => element("td", text(row))));
    line.dataset.status = row.status;
    line.title = `${row.event_id}: ${row.status}`;
    line.onclick = () => this.openInTurn(row.event_id);
    return line;
  }

  drawMap() {
    const { map, sites } = this.page;
    const area = byId("map");
    area.hidden = !sites.length;
    if (area.hidden) return;
    const unwrapped = (longitude) => ((longitude - sites[0].longitude + 540) % 360) - 180 + sites[0].longitude;
    const points = (longitudes, y, marker) => ({ x: longitudes.map(unwrapped), y, marker, mode: "markers", hoverinfo: "none" });
    if (this.mapped !== map) {
      const isFirst = !this.mapped;
      this.mapped = map;
      const stations = points(sites.map((one) => one.longitude), sites.map((one) => one.latitude), { symbol: "triangle-up", color: "#333", size: 8 });
      const events = points(map.longitude, map.latitude, { color: map.status.map((one) => COLOURS[one] ?? "#0072b2"), size: 5, opacity: 0.75 });
      const axis = { ticksuffix: "°", zeroline: false, gridcolor: "#e6e9ec" };
      const stretch = 1 / Math.max(Math.cos((sites[0].latitude * Math.PI) / 180), 0.05);
      const layout = { margin: { l: 45, r: 8, t: 4, b: 22 }, showlegend: false, dragmode: "pan", font: { size: 10 }, uirevision: 1 };
      Object.assign(layout, { xaxis: axis, yaxis: { ...axis, scaleanchor: "x", scaleratio: stretch }, paper_bgcolor: "#fafbfc" });
      Plotly.react(area, [stations, events], layout, { displayModeBar: false, scrollZoom: true, responsive: true });
      if (isFirst) area.on("plotly_click", ({ points: [hit] }) => hit.curveNumber === 1 && this.openInTurn(this.mapped.event_id[hit.pointNumber]));
    }
    const { latitude: y, longitude } = this.current ?? {};
    const ring = { type: "circle", xsizemode: "pixel", ysizemode: "pixel", x0: -7, x1: 7, y0: -7, y1: 7, line: { color: "#d55e00", width: 2.5 } };
    Plotly.relayout(area, { shapes: y == null ? [] : [{ ...ring, xanchor: unwrapped(longitude), yanchor: y }] });
  }
}
