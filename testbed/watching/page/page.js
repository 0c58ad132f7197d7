// Draws the views of view.py. Names are the user's, so all text goes in as text.

const MAGMA = [[0, 0, 4], [59, 15, 112], [140, 41, 129], [222, 73, 104], [254, 159, 109], [252, 253, 191]];
const SHADES = Array.from({ length: 256 }, (_, shade) => {
  const at = (shade / 256) * (MAGMA.length - 1), stop = Math.floor(at);
  return MAGMA[stop].map((from, i) => from + (MAGMA[stop + 1][i] - from) * (at - stop));
});
const HISTORY_MS = 30000;
const LEAST_SPAN_DB = 20;
const LEAST_CHIPS = 4;
const CHIP_PX = 24;

const $ = (id) => document.getElementById(id);
const grouped = new Intl.NumberFormat("en").format;

let shown = null; // what the page keeps of the present run
let folder = "";

function element(tag, content = [], className = "") {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...[content].flat());
  return made;
}

function write(node, text) {
  if (node.textContent !== String(text)) node.textContent = text;
}

// Rebuilding only on a change is cheaper, and lets the reader select text and scroll.
const builtFrom = new WeakMap();
function rebuild(node, data, build) {
  const key = JSON.stringify(data);
  if (builtFrom.get(node) !== key) node.replaceChildren(...build(data));
  builtFrom.set(node, key);
}

function begin(run) {
  shown = { stamp: run.stamp, strips: [], topDb: LEAST_SPAN_DB, levels: run.devices.map(() => []) };
  write($("name"), run.name);
  write($("description"), run.description);
  write($("measure"), run.measure);
  $("run").classList.toggle("many", run.channels > 16);
  $("run").classList.toggle("crowded", run.channels > 16 || run.devices.length > 2 * run.channels);
  $("channels").replaceChildren(...Array.from({ length: run.channels }, () => element("div")));
  $("devices").replaceChildren(...run.devices.map(() => $("device").content.cloneNode(true)));
  $("waterfall").width = 1; // which clears it
}

function drawChannels(run) {
  const users = Array.from({ length: run.channels }, () => []);
  run.devices.forEach((device, number) => users[device.channel]?.push([number, device.collided]));
  const abreast = Math.floor($("channels").clientWidth / run.channels / CHIP_PX);
  const most = Math.max(LEAST_CHIPS, $("run").classList.contains("crowded") ? 3 * abreast : 0);
  users.forEach((own, channel) => {
    const cell = $("channels").children[channel];
    const named = own.length > most ? own.slice(0, most - 1) : own;
    rebuild(cell, own, () => [
      element("b", channel),
      ...named.map(([number, collided]) => element("span", number, collided ? "collided" : "")),
      named === own ? "" : ` +${own.length - named.length}`,
    ]);
    cell.title = `Channel ${channel}: ${own.map(([number]) => `device ${number}`).join(", ") || "nobody"}`;
  });
}

function paint({ levels, rows }) {
  const canvas = $("waterfall"), context = canvas.getContext("2d");
  const width = levels.length / rows, image = new ImageData(width, rows);
  if (canvas.width !== width) canvas.width = width;
  levels.forEach((level, i) => {
    const at = 4 * ((rows - 1 - Math.floor(i / width)) * width + (i % width));
    image.data.set(SHADES[Math.min(Math.round((255 * level) / shown.topDb), 255)], at);
    image.data[at + 3] = 255;
  });
  context.drawImage(canvas, 0, rows);
  context.putImageData(image, 0, 0);
}

function drawWaterfall(run) {
  for (const { slot, rows, above_noise_db: encoded } of run.waterfall) {
    if (slot <= shown.strips.at(-1)?.slot) continue;
    const levels = Uint8Array.from(atob(encoded), (c) => c.charCodeAt(0));
    shown.strips = [...shown.strips, { slot, rows, levels }].slice(-Math.ceil($("waterfall").height / rows));
    // The scale never falls, or it would hide a signal that does.
    const topDb = 10 * Math.round(levels.reduce((a, b) => Math.max(a, b)) / 10);
    const rescaled = topDb > shown.topDb;
    if (rescaled) shown.topDb = topDb;
    shown.strips.slice(rescaled ? 0 : -1).forEach(paint);
  }
  write($("top"), shown.topDb);
}

function drawScore(run) {
  const values = run.curve.map(([, value]) => value);
  const top = Math.max(1, ...values), bottom = Math.min(0, ...values);
  const step = 10 ** Math.floor(Math.log10(top - bottom));
  const high = step * Math.ceil(top / step), low = step * Math.floor(bottom / step);
  const points = run.curve.map(([slot, value]) => [slot / run.slots, (high - value) / (high - low)]);
  $("curve").setAttribute("points", points.join(" "));
  write($("value"), run.value);
  write($("high"), grouped(high));
  write($("low"), grouped(low));
  write($("end"), grouped(run.slots));
}

// Each has its own range, of at least LEAST_SPAN_DB so that a steady level looks steady.
function drawHistory(canvas, history) {
  const context = canvas.getContext("2d"), now = history.at(-1)[0];
  const levels = history.map(([, level]) => level).filter((level) => level !== null);
  const high = Math.max(...levels), low = Math.min(...levels);
  const span = Math.max(high - low, LEAST_SPAN_DB);
  context.clearRect(0, 0, canvas.width, canvas.height);
  context.fillStyle = "#0072b2";
  for (const [time, level] of history.filter(([, each]) => each !== null)) {
    const y = (0.5 - (level - (high + low) / 2) / span) * (canvas.height - 2);
    context.fillRect((1 - (now - time) / HISTORY_MS) * (canvas.width - 3), y, 3, 2);
  }
}

const inSight = new WeakSet();
const sight = new IntersectionObserver((changes) => {
  for (const { target, isIntersecting } of changes) inSight[isIntersecting ? "add" : "delete"](target);
});

function drawDevices(run, running) {
  const now = performance.now();
  run.devices.forEach((device, number) => {
    const cells = $("devices").rows[number].cells, canvas = cells[5].firstChild;
    const faults = Object.entries(device.faults).map(([kind, count]) => `${kind} × ${grouped(count)}`);
    write(cells[0], number);
    write(cells[1], device.group);
    write(cells[2], device.policy);
    write(cells[3], device.channel ?? "–");
    write(cells[4], device.unheard ? "not decoded" : (device.level_db?.toFixed(1) ?? "–"));
    write(cells[6], device.bursts ? `${device.acks} of ${device.bursts}` : "–");
    write(cells[7], faults.join(", ") || "none");
    cells[4].classList.toggle("bad", device.unheard);
    cells[7].classList.toggle("bad", device.faulty);
    if (running) {
      const history = shown.levels[number];
      history.push([now, device.unheard || device.channel === null ? null : device.level_db]);
      while (history[0][0] < now - HISTORY_MS) history.shift();
      sight.observe(canvas);
      if (inSight.has(canvas)) drawHistory(canvas, history);
    }
  });
}

function stateTable(state) {
  const rows = Object.entries(state.values);
  const items = Math.max(...rows.map(([, values]) => values.length));
  const titles = items > 1 ? Array.from({ length: items }, (_, item) => `[${item}]`) : ["Value"];
  const row = (tag, cells) => element("tr", cells.map((text) => element(tag, text)));
  const more = state.left_out ? `; states.csv has ${state.left_out} more items` : "";
  return [
    element("h2", [state.name, element("small", `state() after slot ${grouped(state.slot)}${more}`)]),
    element("div", element("table", [
      row("th", ["Device", ...titles]),
      ...rows.map(([device, values]) => row("td", [device, ...values])),
    ]), "scroll"),
  ];
}

function drawStates(states) {
  const names = states.map((state) => state.name);
  rebuild($("states"), names, () => names.map(() => element("section")));
  states.forEach((state, i) => rebuild($("states").children[i], state, stateTable));
}

function showStatus(phase, detail) {
  write($("phase"), phase);
  $("phase").className = phase;
  write($("detail"), detail);
  $("detail").hidden = !detail;
  document.title = `${$("name").textContent} · ${phase}`;
}

function showEnding(command) {
  $("ending").hidden = !command;
  if (!command && !$("report").hidden) {
    URL.revokeObjectURL($("report").href);
    $("report").hidden = true;
  }
  if ($("report").hidden) write($("where"), `Unless a link appears here, draw the report with: ${command}`);
}

function show({ folder: path, status, run, report_command: command }) {
  folder = path;
  $("run").hidden = !run;
  $("progress").value = run ? run.slots / run.planned_slots : 0;
  const catchingUp = run?.catching_up ? "catching up: " : "";
  write($("slots"), run ? `${catchingUp}${grouped(run.slots)} of ${grouped(run.planned_slots)} slots` : "");
  rebuild($("notes"), run?.notes ?? [], (notes) => notes.map((note) => element("p", note, "note")));
  if (run) {
    if (shown?.stamp !== run.stamp) begin(run);
    drawChannels(run);
    drawWaterfall(run);
    drawScore(run);
    drawDevices(run, status.phase === "running");
    drawStates(run.states);
  } else {
    write($("description"), folder);
  }
  showStatus(status.phase, status.detail && `Reason: ${status.detail}`);
  showEnding(command);
}

$("scale").style.background = `linear-gradient(to right, ${MAGMA.map((rgb) => `rgb(${rgb})`)})`;

const events = new EventSource("events");
events.addEventListener("view", (event) => show(JSON.parse(event.data)));
events.addEventListener("report", (event) => {
  URL.revokeObjectURL($("report").href);
  $("report").href = URL.createObjectURL(new Blob([JSON.parse(event.data)], { type: "text/html" }));
  $("report").hidden = false;
  write($("where"), `It is saved as ${folder}/report.html`);
});
events.addEventListener("error", () => {
  if (["connecting", "starting", "running"].includes($("phase").textContent)) {
    const remedy = `To see whether the run goes on: airbandit watch ${folder}`;
    showStatus("disconnected", `The process that served this page has gone. ${remedy}`);
  } else if ($("phase").textContent !== "disconnected") {
    events.close();
  }
});
