// Draws the views of view.py. Names are the user's, so all text goes in as text.

const MAGMA = [[0, 0, 4], [59, 15, 112], [140, 41, 129], [222, 73, 104], [254, 159, 109], [252, 253, 191]];
const SHADES = Array.from({ length: 256 }, (_, shade) => {
  const at = (shade / 256) * (MAGMA.length - 1), stop = Math.floor(at);
  return MAGMA[stop].map((from, i) => from + (MAGMA[stop + 1][i] - from) * (at - stop));
});
const HISTORY_MS = 30000;
const REPORT_MS = 30000; // with no report by then, the run probably had --no-report
const LEAST_SPAN_DB = 20;
const CHIP_LINES = 5;
const CHIP_PX = 26;
const MARK_PX = 17; // a narrower channel has no room for a device's number
const ROWS_PER_S = 16;
const TALLEST_STRIP = 32;
const GOING = ["connecting", "starting", "running", "waiting"];
const ENDINGS = { complete: "is complete", failed: "failed", interrupted: "was interrupted", killed: "was killed" };

const $ = (id) => document.getElementById(id);
const grouped = new Intl.NumberFormat("en").format;

let shown = null; // what the page keeps of the present run
let latest = null; // view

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

function deviceRows(devices, rows) {
  return devices.flatMap(({ group, policy }, number) => {
    const before = devices[number - 1];
    if (before?.group === group && before.policy === policy) return rows[number];
    const title = Object.assign(element("th", `${group} · ${policy}`, "text group"), { colSpan: 6 });
    return [element("tr", title), rows[number]];
  });
}

function begin(run) {
  const rows = run.devices.map(() => $("device").content.firstChild.cloneNode(true));
  const heardIn = run.devices.map((device) => device.heard_in);
  shown = { stamp: run.stamp, strips: [], topDb: LEAST_SPAN_DB, rows, heardIn, levels: rows.map(() => []) };
  shown.goingAt = performance.now();
  write($("name"), run.name);
  write($("description"), run.description);
  write($("measure"), run.measure);
  write($("meaning"), run.meaning);
  write($("fault"), run.fault_meaning);
  $("run").classList.toggle("many", run.channels > 16);
  $("channels").style.minHeight = "";
  $("channels").replaceChildren(...Array.from({ length: run.channels }, () => element("div")));
  $("devices").replaceChildren(...deviceRows(run.devices, rows));
  $("waterfall").width = 1; // which clears it
}

function drawChannels(run) {
  const users = Array.from({ length: run.channels }, () => []);
  run.devices.forEach((device, number) => users[device.channel]?.push([number, device.collided]));
  const strip = $("channels"), width = strip.clientWidth / run.channels;
  strip.classList.toggle("narrow", width < 1.5 * CHIP_PX);
  strip.classList.toggle("marks", width < MARK_PX);
  const most = CHIP_LINES * Math.max(Math.floor(width / CHIP_PX), 1);
  users.forEach((own, channel) => {
    const cell = strip.children[channel];
    const named = own.length > most ? own.slice(0, most - 1) : own;
    rebuild(cell, [own, most], () => [
      element("b", channel),
      ...named.map(([number, collided]) => element("span", number, collided ? "collided" : "")),
      named === own ? "" : width < MARK_PX ? "+" : `+${own.length - named.length}`,
    ]);
    cell.title = `Channel ${channel}: ${own.map(([number]) => `device ${number}`).join(", ") || "nobody"}`;
  });
  strip.style.minHeight = `${strip.offsetHeight}px`; // it never shrinks, or the page would jump
}

function paint({ levels, rows, height }) {
  const canvas = $("waterfall"), context = canvas.getContext("2d");
  const width = levels.length / rows, image = new ImageData(width, height);
  if (canvas.width !== width) canvas.width = width;
  for (let i = 0; i < width * height; i++) {
    const row = rows - 1 - Math.floor((Math.floor(i / width) * rows) / height);
    const level = levels[row * width + (i % width)];
    image.data.set(SHADES[Math.min(Math.round((255 * level) / shown.topDb), 255)], 4 * i);
    image.data[4 * i + 3] = 255;
  }
  context.drawImage(canvas, 0, height);
  context.putImageData(image, 0, 0);
}

function drawWaterfall(run) {
  for (const { slot, rows, above_noise_db: encoded } of run.waterfall) {
    if (slot <= shown.strips.at(-1)?.slot) continue;
    const levels = Uint8Array.from(atob(encoded), (c) => c.charCodeAt(0));
    const height = Math.max(rows, Math.min(Math.round(ROWS_PER_S * run.slot_s), TALLEST_STRIP));
    shown.strips = [...shown.strips, { slot, rows, levels, height }].slice(-Math.ceil($("waterfall").height / rows));
    // The scale never falls, or it would hide a signal that does.
    const topDb = 10 * Math.round(levels.reduce((a, b) => Math.max(a, b)) / 10);
    const rescaled = topDb > shown.topDb;
    if (rescaled) {
      shown.topDb = topDb;
      $("waterfall").width = 1;
    }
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
  write($("verdict"), run.verdict);
  write($("high"), grouped(high));
  write($("low"), grouped(low));
  write($("end"), grouped(run.slots));
}

// Each has its own range, of at least LEAST_SPAN_DB so that a steady level looks steady.
function drawHistory(canvas, history, now) {
  const context = canvas.getContext("2d"), levels = history.map(([, level]) => level);
  const high = Math.max(...levels), low = Math.min(...levels);
  const span = Math.max(high - low, LEAST_SPAN_DB);
  canvas.width = canvas.clientWidth; // which clears it
  context.fillStyle = "#0072b2";
  for (const [time, level] of history) {
    const y = (0.5 - (level - (high + low) / 2) / span) * (canvas.height - 3);
    context.fillRect((1 - (now - time) / HISTORY_MS) * (canvas.width - 3), y, 3, 3);
  }
}

const inSight = new WeakSet();
const sight = new IntersectionObserver((changes) => {
  for (const { target, isIntersecting } of changes) inSight[isIntersecting ? "add" : "delete"](target);
});

function drawDevices(run, going) {
  const now = performance.now();
  run.devices.forEach((device, number) => {
    const [name, channel, level, plot, acks, faults] = shown.rows[number].cells;
    const counts = Object.entries(device.faults).map(([kind, count]) => `${kind} × ${grouped(count)}`);
    write(name, number);
    write(channel, device.channel ?? "–");
    write(level, device.unheard ? "not decoded" : (device.level_db?.toFixed(1) ?? "–"));
    write(acks, device.bursts ? `${device.acks} of ${device.bursts}` : "–");
    write(faults, counts.join(", ") || "none");
    channel.classList.toggle("bad", device.collided);
    level.classList.toggle("bad", device.unheard);
    faults.classList.toggle("bad", device.faulty);
    const history = shown.levels[number], canvas = plot.firstChild;
    if (going) {
      // Only a new frame tells the level now.
      const heard = device.heard_in !== shown.heardIn[number] && !run.catching_up;
      if (heard && device.level_db !== null) history.push([now, device.level_db]);
      while (history[0]?.[0] < now - HISTORY_MS) history.shift();
      shown.heardIn[number] = device.heard_in;
      shown.goingAt = now;
    }
    sight.observe(canvas);
    if (!going || inSight.has(canvas)) drawHistory(canvas, history, shown.goingAt);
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
  document.body.className = phase;
  write($("detail"), detail);
  $("news").hidden = !detail && !latest?.report_command;
  document.title = `${$("name").textContent} · ${phase}`;
}

function howItEnded({ status, run }) {
  const ended = `The run ${ENDINGS[status.phase]}`;
  if (run.catching_up) return `${ended}.`;
  if (status.phase === "complete") return `${ended}. ${run.verdict}`;
  return `${ended} after ${grouped(run.slots)} of ${grouped(run.planned_slots)} slots.`;
}

function whereTheReportIs({ folder, status, report_command: command }) {
  if (!$("report").hidden) return `It is saved as ${folder}/report.html`;
  const kept = `The results are in ${folder}.`;
  const awaited = events.readyState !== EventSource.CLOSED && performance.now() < shown.goingAt + REPORT_MS;
  if (status.phase === "complete" && awaited) return `${kept} Their report will be linked here once it is drawn.`;
  return `${kept} To draw their report: ${command}`;
}

function showEnding() {
  const ended = latest.report_command;
  if (!ended) {
    URL.revokeObjectURL($("report").href);
    $("report").hidden = true;
  }
  write($("result"), ended && howItEnded(latest));
  write($("where"), ended && whereTheReportIs(latest));
}

function show(view) {
  const { folder, status, run } = (latest = view);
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
    drawDevices(run, GOING.includes(status.phase));
    drawStates(run.states);
  } else {
    write($("description"), folder);
  }
  showStatus(status.phase, status.detail && (GOING.includes(status.phase) ? "" : "Reason: ") + status.detail);
  showEnding();
}

$("scale").style.background = `linear-gradient(to right, ${MAGMA.map((rgb) => `rgb(${rgb})`)})`;

const events = new EventSource("events");
events.addEventListener("view", (event) => show(JSON.parse(event.data)));
events.addEventListener("report", (event) => {
  URL.revokeObjectURL($("report").href);
  const noFileLinks = "<style>figcaption a { display: none }</style>"; // this copy lies in no folder
  $("report").href = URL.createObjectURL(new Blob([JSON.parse(event.data), noFileLinks], { type: "text/html" }));
  $("report").hidden = false;
  showEnding();
});
events.addEventListener("error", () => {
  if (GOING.includes($("phase").textContent)) {
    const remedy = `To see whether the run goes on: airbandit watch ${latest?.folder ?? "DIR"}`;
    showStatus("disconnected", `The process that served this page has gone. ${remedy}`);
  } else if ($("phase").textContent !== "disconnected") {
    events.close();
    showEnding();
  }
});
