// Commands, keys and edits. Commands run one after another, so fast typing cannot overtake a save.

import { ask, byId, element, fixed, say } from "./common.js";
import { List } from "./list.js";
import { BANDS_HZ, Section } from "./section.js";

let queue = Promise.resolve();
const inTurn = (work) => (queue = queue.then(work).catch((error) => say(error.message, true)));

const section = new Section((...where) => inTurn(() => place(...where)));
const list = new List(open, inTurn);

async function open(eventId) {
  const began = performance.now();
  delete document.body.dataset.opened;
  const view = await ask(`/api/event?${new URLSearchParams({ id: eventId })}`);
  say("");
  describe(view);
  await section.open(view);
  performance.measure("open", { start: began });
  document.body.dataset.opened = eventId;
}

function describe({ event }) {
  byId("name").textContent = event.event_id;
  byId("badge").textContent = byId("badge").dataset.status = event.status;
  const parts = [event.time?.slice(0, 22).replace("T", " ")];
  if (event.latitude != null) {
    parts.push(`${fixed(event.latitude, 3)}°, ${fixed(event.longitude, 3)}° ± ${fixed(event.horizontal_error_km, 1)} km`);
    parts.push(`${fixed(event.depth_km, 1)} ± ${fixed(event.depth_error_km, 1)} km deep`, `rms ${fixed(event.rms_s, 2)} s`, `gap ${fixed(event.gap_deg, 0)}°`);
  }
  if (event.magnitude != null) parts.push(`${event.magnitude_type} ${fixed(event.magnitude, 1)}`);
  if (event.false_probability != null) parts.push(`false probability ${fixed(event.false_probability, 2)}`);
  byId("origin").textContent = [...parts, event.reason, event.flags?.replaceAll(";", ", ").replaceAll("_", " ")].filter(Boolean).join(" · ");
  list.show(event);
}

async function edit(action, details = {}) {
  const { event, revision } = section.view;
  say("saving…");
  let view;
  try {
    view = await ask("/api/edit", { event_id: event.event_id, revision, action, ...details });
    say("saved");
  } catch (error) {
    say(`not saved: ${error.message}`, true);
    if (error.status !== 409) return;
    view = await ask(`/api/event?${new URLSearchParams({ id: event.event_id })}`);
    say(`not saved: ${error.message}; this is how it stands now`, true);
  }
  section.update(view);
  describe(view);
}

function place(phase, time = section.cursor, pickId = null) {
  section.cursor = time;
  return edit("place", { ...section.channelFor(phase), phase, pick_id: pickId, time_us: section.view.zero_us + Math.round(time * 1e6) });
}

const editPick = (action, details) => () => (section.selected ? edit(action, { pick_id: section.selected.pick_id, ...details }) : say("this station has no pick", true));
const moveBy = (share) => () => section.moveCursor(section.cursor + share * section.length);
const redrawn = (change) => () => (change(), section.fetchSoon());

// Each is its keys, what it does, the command, and its button's label if it has one.
const COMMANDS = [
  [["a"], "Accept the event", () => edit("accept"), "Accept"],
  [["A"], "Accept the event, and confirm all its picks", () => edit("accept all"), "Accept all"],
  [["r"], "Reject the event; its picks stay unjudged", () => edit("reject"), "Reject"],
  [["z"], "Undo this event's last edit", () => edit("undo"), "Undo"],
  [["p"], "Put the station's P at the cursor", () => place("P"), "P", "gap"],
  [["s"], "Put the station's S at the cursor", () => place("S"), "S"],
  [["c"], "Confirm the pick", editPick("confirm"), "Confirm"],
  [["x", "Delete"], "Delete the pick as false, so that training learns not to make it", editPick("delete"), "Delete"],
  [["X"], "Take the pick out of this event, without calling it false", editPick("release")],
  [["w"], "Turn a P into an S, or the reverse", editPick("swap")],
  [["u"], "The first motion is up", editPick("polarity", { polarity: "positive" }), "↑"],
  [["d"], "The first motion is down", editPick("polarity", { polarity: "negative" }), "↓"],
  [["0"], "The first motion is unclear", editPick("polarity", { polarity: "" })],
  [["+", "="], "Zoom in", () => section.zoom(0.5), "Zoom in", "gap"],
  [["-"], "Zoom out", () => section.zoom(2), "Out"],
  [["h", "Home"], "Fit the arrivals of the stations shown", () => section.fit(), "Fit"],
  [["f"], "Next filter", redrawn(() => (section.band = (section.band + 1) % BANDS_HZ.length)), "Filter"],
  [["v"], "Three components, or one", redrawn(() => (section.components = 4 - section.components)), "Z / ZNE"],
  [["g"], "Larger amplitudes", redrawn(() => (section.gain *= 2))],
  [["G"], "Smaller amplitudes", redrawn(() => (section.gain /= 2))],
  [["j"], "Next event", () => list.step(1)],
  [["k"], "Previous event", () => list.step(-1)],
  [["o"], "Sort by the next column", () => list.sortByNext()],
  [["l"], "Load the list again", () => list.load()],
  [["n"], "Next pick", () => section.stepToPick(1)],
  [["b"], "Previous pick", () => section.stepToPick(-1)],
  [["ArrowDown"], "Next station", () => section.goToStation(section.active + 1)],
  [["ArrowUp"], "Previous station", () => section.goToStation(section.active - 1)],
  [["PageDown"], "Next screen of stations", () => (section.goToStation(section.first + section.lanes), section.fit())],
  [["PageUp"], "Previous screen of stations", () => (section.goToStation(section.first - 1), section.fit())],
  [["ArrowRight"], "Cursor later", moveBy(0.01)],
  [["ArrowLeft"], "Cursor earlier", moveBy(-0.01)],
  [["."], "Cursor a little later", moveBy(0.001)],
  [[","], "Cursor a little earlier", moveBy(-0.001)],
  [["?"], "Show the keys", () => byId("help").showModal(), "Keys", "gap"],
];

const run = (command) => inTurn(() => section.view && command());

for (const [keys, meaning, command, label, className] of COMMANDS) {
  byId("keys").insertRow().append(element("td", keys.join(" or ").replaceAll("Arrow", "")), element("td", meaning));
  if (!label) continue;
  const button = byId("tools").appendChild(element("button", label, className));
  button.append(element("kbd", keys[0]));
  Object.assign(button, { title: meaning, onclick: () => run(command) });
}

addEventListener("keydown", (press) => {
  const isUndo = press.key === "z" && !press.shiftKey;
  if (((press.ctrlKey || press.metaKey) && !isUndo) || press.altKey || byId("help").open || press.target.tagName === "SELECT") return;
  const command = COMMANDS.find(([keys]) => keys.includes(press.key))?.[2];
  if (command) press.preventDefault();
  if (command) run(command);
});

async function start() {
  await list.load();
  if (list.page.rows.length) await open(list.page.rows[0].event_id);
}

inTurn(start);

// A monitor's folder grows. The list is left alone while it holds events that have just been decided.
setInterval(() => inTurn(() => (section.view ? list.page.rows.some((row) => row.hasMoved) || list.load() : start())), 15000);
