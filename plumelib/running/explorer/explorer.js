// The report's timeline, table and review. Text from the data enters the page only as textContent.
//
// Beside `series`, `start` and `end`, the data hold the following. [] is a value for each plume.
//   basis     measured or simulated
//   species   {column, label, level[], slope[] per second, ratio[], said[], under: a series' name}
//   against   the column that ratios are to, if any
//   columns   of the table: {title, text[], order[]}
//   groups    {name: []} of true and false, to filter by
//   maps      [] of {title, caption, reach, wind, vessels}, if there was AIS
//   review    if plumes can be changed: {status[], remark[], own: {name: []}}
"use strict";
const $ = (id) => document.getElementById(id);
const data = JSON.parse($("explorer-data").textContent), review = data.review;
const PAGE_ROWS = 100, SHOWN_AT_FIRST = 6;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A plume keeps its times as text, so that an edge that nobody moved is saved to the microsecond.
const isoText = (time) => new Date(time).toISOString().replace(".000", "");
const wholeSecond = (time) => 1000 * Math.round(time / 1000);
const clockText = (time) => isoText(time).replace("T", " ").replace("Z", "");

function newPlume(index, times, status, remark) {
  const [start, end] = times.map(Date.parse), changes = status.split(";");
  const rejected = changes.includes("rejected");
  return { index, start, end, remark, rejected, found: { start, end, times, changes, rejected } };
}

const plumes = data.start.map((start, i) =>
  newPlume(i, [start, data.end[i]], review?.status[i] ?? "", review?.remark[i] ?? ""));
const isNew = (p) => p.index >= data.start.length;
const isMoved = (p) => p.start !== p.found.start || p.end !== p.found.end;
let chosen = null, listed = [], sorting = { column: 0, sign: 1 };

function status(p) {
  const added = p.found.changes.includes("added");
  const moved = !added && (isMoved(p) || p.found.changes.includes("moved"));
  return [p.rejected && "rejected", moved && "moved", added && "added"].filter(Boolean).join(";");
}

// ---- The timeline

const view = new Bokeh.Range1d({ start: 0, end: 1, min_interval: 2000 });
// The chosen plume's edges: a box whose top and bottom lie outside the charts.
const outside = (symbol, offset) => new Bokeh.Node({ target: "frame", symbol, offset });
const edges = new Bokeh.BoxAnnotation({
  editable: Boolean(review), resizable: "x", movable: "none", visible: false,
  top: outside("top", -20), bottom: outside("bottom", 20),
  fill_color: null, line_color: RED, line_alpha: 0.35, line_width: review ? 9 : 3,
});
const stack = new Bokeh.Column({ sizing_mode: "stretch_width" });
let active = []; // the species in the stack
const step = data.series[data.species[0].column]?.[0].step ?? 0;
const reach = (p) => Math.max(0.6 * (p.end - p.start), 60e3, 6 * step);
const slack = (p) => (p.start === p.end ? step / 4 : 0); // a box of no width cannot be gripped
const look = (start, end) => view.setv({ start, end });

function background(species, p, time) {
  const seconds = (time - (p.found.start + p.found.end) / 2) / 1000;
  return (species.level?.[p.index] ?? NaN) + (species.slope?.[p.index] ?? 0) * seconds;
}

function drawTimeline() {
  const { start: from, end: to } = view;
  const inView = plumes.filter((p) => p.end >= from && p.start <= to), few = inView.length <= 40;
  $("span").textContent =
    `${[from, to].map((time) => clockText(time).slice(0, 16)).join(" to ")} UTC, ${data.basis}.`;
  for (const species of active) {
    const { chart } = species, line = visible(species.values, from, to);
    fit(chart.plot.y_range, toScale(line, from, to), 0.25);
    chart.line(line);
    chart.dots(line.x.length < 120 ? line : []);
    chart.under(visible(species.background, from, to));
    chart.windows(inView.map((p) => {
      const color = p.rejected ? GREY : ORANGE, line_alpha = Math.min(0.6, 60 / inView.length);
      return { x0: p.start, x1: p.end, fill_color: color, line_color: color, line_alpha };
    }));
    chart.backgrounds((few ? inView : []).map((p) => {
      const beyond = p === chosen ? Math.max(0.6 * (p.end - p.start), 15e3, 3 * step) : 0;
      const x0 = p.found.start - beyond, x1 = p.found.end + beyond;
      return { x0, x1, y0: background(species, p, x0), y1: background(species, p, x1) };
    }));
    chart.numbers(few && species === active[0] ? numbers(inView, chart.plot.y_range.end) : []);
  }
  $("add").disabled = to - from > Math.max(3 * 3600e3, 720 * step);
}

/** The values that set a chart's scale. A zero check beside the chosen plume would flatten it. */
function toScale({ x, y }, from, to) {
  const within = (start, end) => y.filter((v, i) => x[i] >= start && x[i] <= end && !Number.isNaN(v));
  const all = within(from, to);
  const own = chosen && to - from < 8 * reach(chosen) ? within(chosen.start, chosen.end) : [];
  if (own.length < 2) return all;
  const low = Math.min(...own), floor = low - 5 * (Math.max(...all) - low);
  return all.filter((value) => value >= floor);
}

/** The labels of those plumes that have room for one. */
function numbers(inView, y) {
  const labels = inView.map((p) => ({ x: (p.start + p.end) / 2, y, text: String(p.index + 1) }));
  const room = (label) => ((view.end - view.start) * label.text.length) / 110;
  return labels.filter((label, i) => !i || Math.abs(label.x - labels[i - 1].x) > room(label));
}

function chooseAt(time) {
  const away = (p) => Math.max(p.start - time, time - p.end);
  const nearest = plumes.reduce((a, b) => (away(b) < away(a) ? b : a), plumes[0]);
  if (nearest && away(nearest) < (view.end - view.start) / 200) choose(nearest);
}

async function load(species) {
  species.values ??= await unpack(data.series[species.column]);
  species.background ??= await unpack(data.series[species.under]);
}

async function stackCharts() {
  const ticked = data.species.filter((species) => species.box.checked);
  await Promise.all(ticked.map(load));
  active = ticked;
  for (const species of active) {
    const { plot } = (species.chart ??= timeChart(species.label, view, edges, chooseAt));
    plot.frame_height = Math.round(Math.max(60, Math.min(220, 280 / active.length)));
    plot.xaxis.visible = species === active.at(-1);
  }
  stack.children = active.map((species) => species.chart.plot);
  drawTimeline();
}

function lookAtAll() {
  const times = data.species.flatMap((s) => [s.values?.x[0], s.values?.x.at(-1)]).filter(isFinite);
  look(Math.min(...times), Math.max(...times));
}

// ---- The chosen plume

let drawRatio, drawMap;

async function drawDetails() {
  const p = chosen, against = data.species.find((s) => s.column === data.against);
  const species = data.species[$("ratio-species").value], map = p && data.maps?.[p.index];
  $("ratio").hidden = !(p && species);
  $("map").hidden = !map;
  if (map) {
    (drawMap ??= mapChart($("map").querySelector("div")))(map);
    $("map").querySelector("b").textContent = map.title;
    $("map").querySelector("figcaption").textContent = map.caption;
  }
  if (p && species) {
    await Promise.all([species, against].map(load));
    const { x } = species.values, times = x.slice(bisect(x, p.start), bisect(x, p.end + 1));
    const excess = (s) => times.map((time) => interpolate(s.values, time) - background(s, p, time));
    (drawRatio ??= ratioChart($("ratio").querySelector("div")))(
      excess(against), excess(species), species.ratio[p.index],
      [against, species].map((s) => `excess ${s.label}`));
    $("ratio").querySelector("figcaption").textContent =
      species.said[p.index] ?? "It is measured when you save and run again.";
  }
}

function choose(p, zoom = true) {
  chosen = p;
  if (p && zoom) look(p.start - reach(p), p.end + reach(p));
  if (listed.includes(p)) $("page").value = Math.floor(listed.indexOf(p) / PAGE_ROWS);
  refresh();
  const row = $("rows").querySelector(".chosen"), box = $("scroller");
  if (row) { // only the table scrolls, so that the charts stay in sight
    const least = row.offsetTop + row.offsetHeight - box.clientHeight;
    box.scrollTop = Math.min(Math.max(box.scrollTop, least), row.offsetTop - $("heads").offsetHeight);
  }
}

function stepBy(rows) {
  const at = listed.indexOf(chosen), p = listed[at < 0 ? 0 : at + rows];
  if (p) choose(p);
}

// ---- The table

const columns = [
  { title: "Plume", text: (p) => String(p.index + 1), order: (p) => p.index },
  { title: "Start (UTC)", text: (p) => clockText(p.start).slice(0, 19), order: (p) => p.start },
  ...(review ? [{ title: "Review", text: status }, { title: "Remark", text: (p) => p.remark }] : []),
  ...data.columns.map(({ title, text, order }) => (
    { title, text: (p) => text[p.index] ?? "", order: order && ((p) => order[p.index]) })),
];
const groups = { "All plumes": () => true };
for (const [name, has] of Object.entries(data.groups)) groups[name] = (p) => has[p.index];
if (review) groups["Changed or remarked on"] = (p) => status(p) || p.remark;

function list() {
  const words = $("filter").value.toLowerCase().trim(), { text, order } = columns[sorting.column];
  const key = order ?? ((p) => text(p).toLowerCase() || null);
  listed = plumes.filter(groups[$("group").value])
    .filter((p) => !words || columns.some((c) => c.text(p).toLowerCase().includes(words)))
    .map((p) => [key(p) ?? null, p])
    .sort(([a], [b]) => (a === null) - (b === null) || sorting.sign * ((a > b) - (a < b)))
    .map(([, p]) => p);
  $("page").replaceChildren(...Array.from({ length: Math.ceil(listed.length / PAGE_ROWS) },
    (_, page) => new Option(`Page ${page + 1}`, page)));
  $("page").hidden = listed.length <= PAGE_ROWS;
  $("count").textContent = `${listed.length} of ${plumes.length}`;
  [...$("heads").children].forEach((head, i) => {
    head.ariaSort = i !== sorting.column ? null : sorting.sign > 0 ? "ascending" : "descending";
  });
  $("scroller").scrollTop = 0;
  drawRows();
}

function drawRows() {
  const first = $("page").value * PAGE_ROWS;
  $("rows").replaceChildren(...listed.slice(first, first + PAGE_ROWS).map((p) => {
    const cells = columns.map((column) => element("td", { textContent: column.text(p) }));
    const row = element("tr", { onclick: () => choose(p) }, ...cells);
    row.classList.toggle("chosen", p === chosen);
    row.classList.toggle("rejected", p.rejected);
    return row;
  }));
}

// ---- The review

/** The windows file. Its reader drops the apostrophe that keeps a spreadsheet from running a cell. */
function windowsFile() {
  const cell = (text) => `"${text.replace(/^(?=['\t\r]|\s*[=+@-])/, "'").replaceAll('"', '""')}"`;
  const own = Object.entries(review.own);
  const time = (p, edge, i) => (p[edge] === p.found[edge] ? p.found.times[i] : isoText(p[edge]));
  const rows = plumes.map((p) => [
    ...["start", "end"].map((edge, i) => time(p, edge, i).replace("+00:00", "Z")),
    ...[...own.map(([, values]) => values[p.index] ?? ""), status(p), p.remark].map(cell),
  ]);
  const names = ["start", "end", ...own.map(([name]) => cell(name)), "review_status", "review_remark"];
  return [names, ...rows].map((row) => `${row.join(",")}\n`).join("");
}

let saved = review && windowsFile();
const isUnsaved = () => Boolean(review) && windowsFile() !== saved;

function save() {
  saved = windowsFile();
  const file = new Blob(["\ufeff", saved], { type: "text/csv" }); // the mark tells Excel it is UTF-8
  element("a", { href: URL.createObjectURL(file), download: "reviewed.csv" }).click();
  $("unsaved").textContent = "Saved. Run again with --windows and that file.";
}

function moveEdge(edge, time) {
  const { start, end } = { ...chosen, [edge]: time };
  $(edge).setCustomValidity(start <= end ? "" : "Write 2023-05-15 09:30:00, with the start first.");
  if ($(edge).reportValidity()) {
    chosen[edge] = time;
    refresh();
  }
}

function add() {
  const third = (view.end - view.start) / 3;
  const times = [view.start + third, view.end - third].map(wholeSecond).map(isoText);
  plumes.push(newPlume(plumes.length, times, "added", ""));
  $("filter").value = "";
  $("group").selectedIndex = 0;
  list();
  choose(plumes.at(-1), false);
}

function undo() {
  if (!isNew(chosen)) {
    Object.assign(chosen, { start: chosen.found.start, end: chosen.found.end });
    return refresh();
  }
  plumes.splice(chosen.index, 1);
  plumes.forEach((p, index) => (p.index = index));
  list();
  choose(null);
}

function refresh() {
  const p = chosen;
  $("review").hidden = !(p && review);
  $("invitation").hidden = Boolean(p || !review);
  edges.visible = Boolean(p);
  if (p) edges.setv({ left: p.start - slack(p), right: p.end + slack(p) });
  for (const edge of ["start", "end"]) {
    $(edge).value = p ? clockText(p[edge]) : "";
    $(edge).setCustomValidity("");
  }
  if (p) {
    $("title").textContent = `Plume ${p.index + 1}`;
    $("reject").textContent = p.rejected ? "Restore" : "Reject";
    $("undo").textContent = isNew(p) ? "Remove" : "Reset edges";
    $("undo").disabled = !isNew(p) && !isMoved(p);
    $("stale").hidden = $("undo").disabled && p.rejected === p.found.rejected;
    $("remark").value = p.remark;
  }
  noteChange();
  drawTimeline();
  drawDetails();
}

function noteChange() {
  $("unsaved").textContent = isUnsaved() ? "Not saved" : "";
  drawRows();
}

// ---- Wiring

function connectReview() {
  $("actions").hidden = $("invitation").hidden = $("rerun").hidden = false;
  $("save").onclick = save;
  $("add").onclick = add;
  $("undo").onclick = undo;
  $("reject").onclick = () => { chosen.rejected = !chosen.rejected; refresh(); };
  $("remark").oninput = () => { chosen.remark = $("remark").value; noteChange(); };
  for (const edge of ["start", "end"]) {
    $(edge).onchange = () => {
      const typed = $(edge).value.trim().match(/^(\d{4}-\d\d-\d\d)[ T](\d\d:[\d:.]+)Z?$/);
      moveEdge(edge, typed ? Date.parse(`${typed[1]}T${typed[2]}Z`) : NaN);
    };
  }
  edges.pan.connect(([phase]) => {
    if (phase !== "pan:end") return;
    const least = (view.end - view.start) / 1000 + slack(chosen);
    const dragged = (time, old) => (Math.abs(time - old) < least ? old : wholeSecond(time));
    const times = [dragged(edges.left, chosen.start), dragged(edges.right, chosen.end)];
    [chosen.start, chosen.end] = times.sort((a, b) => a - b);
    refresh();
  });
  addEventListener("beforeunload", (event) => { if (isUnsaved()) event.preventDefault(); });
}

function connectTable() {
  $("heads").append(...columns.map(({ title }, column) => element("th", {}, element("button", {
    textContent: title.replace(" (", "\n("),
    onclick() {
      sorting = { column, sign: sorting.column === column ? -sorting.sign : 1 };
      list();
    },
  }))));
  $("group").append(...Object.keys(groups).map((name) => new Option(name)));
  $("group").onchange = $("filter").oninput = list;
  $("page").onchange = drawRows;
  $("previous").onclick = () => stepBy(-1);
  $("next").onclick = () => stepBy(1);
  $("scroller").onkeydown = (event) => {
    const rows = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (rows) { event.preventDefault(); stepBy(rows); }
  };
  for (const link of document.querySelectorAll("a[data-plume]")) {
    link.onclick = () => choose(plumes[link.dataset.plume - 1]);
  }
  list();
}

async function connectTimeline() {
  data.species.forEach((species, i) => {
    species.box = element("input", { type: "checkbox", checked: i < SHOWN_AT_FIRST });
    $("species").append(element("label", {}, species.box, species.label.split(" (")[0]), " ");
    if (species.ratio) $("ratio-species").append(new Option(species.label.split(" (")[0], i));
  });
  $("species").onchange = stackCharts;
  await stackCharts();
  const shift = (before, after) => () => {
    const size = view.end - view.start;
    look(view.start + before * size, view.end + after * size);
  };
  $("whole").onclick = lookAtAll;
  $("wider").onclick = shift(-1, 1);
  $("earlier").onclick = shift(-0.5, -0.5);
  $("later").onclick = shift(0.5, 0.5);
  $("ratio-species").onchange = drawDetails;
  view.change.connect(drawTimeline);
  lookAtAll();
  await Bokeh.Plotting.show(stack, $("timeline"));
  const pieces = Object.values(data.series).flat();
  const [around, between] = [0, 1].map((i) => pieces.some((piece) => piece.thinned[i]));
  $("all-thinned").hidden = !around;
  $("air-thinned").hidden = around || !between;
}

connectTable();
if (review) connectReview();
connectTimeline().then(() => { $("explorer").ariaBusy = false; });
