// The controls, and what they redraw.

const MOST_SIDE = 81, MOST_DEPTH = 500; // of the pipe diagram
const KEY_STEP = 30, KEY_ZOOM = 1.25; // an arrow drags by that many pixels
const CLICK_REACH = 4; // pixels that a pointer may move in a click
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const pipes = new PipesView(byId("pipes")), plane = new PlaneView(byId("plane")), tip = new Tip(byId("tip"));
const [firstBeat, lastBeat] = [data.first[TIME], data.last[TIME]];
const openingDepth = extent(data.opening, TIME);
let beat = data.opening.first[TIME] > firstBeat ? data.opening.first[TIME] + (openingDepth >> 1) : firstBeat;
let player = null, frameRequest = null, refinement = null;

function pipesBlock() {
  const block = plane.block(beat, MOST_SIDE);
  const depth = clamp(Math.round(byId("depth").valueAsNumber) || 1, 1, +byId("depth").max);
  block.first[TIME] = clamp(beat - (depth >> 1), firstBeat, lastBeat - depth + 1);
  block.last[TIME] = block.first[TIME] + depth - 1;
  return block;
}

function omission(block, axes) {
  const parts = axes.filter((axis) => extent(block, axis) < extent(data, axis))
    .map((axis) => span(AXIS_NAMES[axis], block.first[axis], block.last[axis]));
  return parts.length ? `Shows only ${parts.join(", ")}.` : "";
}

function select() {
  const block = pipesBlock(), notes = pipes.select(block, beat, byId("pillars").value);
  byId("pipes-note").textContent = [omission(block, [TIME, ROW, COLUMN]), ...notes].join(" ");

  plane.select(beat);
  const underWay = arrays.starts.reduce((sum, _, subject) => sum + isUnderWay(subject, beat), 0);
  const [title, note] = plane.showsUse
    ? ["The plane over all beats", "Point at a cell for its use."]
    : [`The plane at beat ${number(beat)}`, `${count(underWay, "instruction")} under way.`];
  byId("plane-title").textContent = title;
  byId("plane-note").textContent = `${note} ${omission(plane.shown, [ROW, COLUMN])}`;
}

function paint() {
  pipes.paint(tip.subject);
  plane.paint(tip.subject, pipes.block);
}

// Draw coarsely at the next frame, and finely once the controls rest. `reselect` is false if only the camera moved.
let stale = true;
function redraw(reselect = true) {
  stale ||= reselect;
  document.body.dataset.state = "drawing";
  if (!tip.pinned) tip.hide();
  clearTimeout(refinement);
  frameRequest ??= requestAnimationFrame(() => {
    frameRequest = null;
    if (stale) select();
    stale = false;
    pipes.draw(1);
    paint();
    clearTimeout(refinement);
    refinement = setTimeout(() => {
      pipes.draw(2);
      pipes.paint(tip.subject);
      document.body.dataset.state = "ready";
    }, 150);
  });
}

function setBeat(value) {
  if (Number.isNaN(value)) return;
  beat = clamp(Math.round(value), firstBeat, lastBeat);
  byId("slider").value = byId("beat").value = beat;
  redraw();
}

function pause() {
  clearInterval(player);
  player = null;
  byId("play").textContent = "Play";
}

function play() {
  if (beat === lastBeat) setBeat(firstBeat);
  player = setInterval(() => (beat < lastBeat ? setBeat(beat + 1) : pause()), 400);
  byId("play").textContent = "Pause";
}

// The diagram shows the part that the plane does, so it comes back to its opening view only with the plane.
function reset(view) {
  plane.reset();
  if (view === pipes) {
    pipes.reset();
    byId("depth").value = openingDepth;
    byId("pillars").value = extent(data, ROW) * extent(data, COLUMN) > 150 ? "busy" : "all";
  }
  tip.hide();
  redraw();
}

function showUse() {
  plane.showsUse = byId("use").checked;
  if (plane.showsUse) plane.showWhole();
  const hasOutline = Math.max(extent(data, ROW), extent(data, COLUMN)) > MOST_SIDE;
  fillLegend(byId("plane-legend"), planeLegend(plane.showsUse, hasOutline));
  redraw();
}

// Name what is under the pointer. A click pins that name, or takes the pinned one away if it hits nothing.
function point(view, event, isClick = false) {
  if (stale || (tip.pinned && !isClick)) return;
  const before = tip.subject, [x, y] = [event.offsetX, event.offsetY], inWindow = [event.clientX, event.clientY];
  tip.hide();
  if (event.type !== "pointerleave") {
    const box = view.boxAt(x, y), cell = view.showsUse ? view.cellAt(x, y) : undefined;
    if (box !== undefined) tip.show(describeSubject(subjectOf(box)), subjectOf(box), inWindow, isClick);
    else if (cell) tip.show(describeCell(...cell), null, inWindow, isClick);
  }
  if (tip.subject !== before) paint();
}

// Pin the next or the previous instruction in the order of their first beats, and bring it into view.
let inTime = null;
function stepThroughPaths(view, step) {
  inTime ??= Int32Array.from(arrays.starts.keys()).sort((one, other) => arrays.starts[one] - arrays.starts[other]);
  if (!inTime.length) return;
  const pinned = tip.pinned && tip.subject !== null ? inTime.indexOf(tip.subject) : -1;
  const upcoming = inTime.findIndex((subject) => arrays.starts[subject] + arrays.lengths[subject] > beat);
  const at = pinned >= 0 ? pinned + step : (upcoming < 0 ? inTime.length : upcoming) + Math.min(step, 0);
  const subject = inTime[clamp(at, 0, inTime.length - 1)], { left, top } = view.canvas.getBoundingClientRect();
  tip.show(describeSubject(subject), subject, [left, top], true);
  plane.reveal(kinds.findIndex((_, box) => subjectOf(box) === subject));
  setBeat(isUnderWay(subject, beat) ? beat : arrays.starts[subject]);
}

function steerByKeys(view) {
  const { canvas } = view;
  const zoom = (factor) => view.zoom(factor, canvas.clientWidth / 2, canvas.clientHeight / 2);
  const actions = {
    "+": () => zoom(KEY_ZOOM),
    "=": () => zoom(KEY_ZOOM),
    "-": () => zoom(1 / KEY_ZOOM),
    n: () => stepThroughPaths(view, 1),
    p: () => stepThroughPaths(view, -1),
    pageup: () => setBeat(beat + 1),
    pagedown: () => setBeat(beat - 1),
    home: () => reset(view),
  };
  canvas.onkeydown = (event) => {
    const arrow = ARROWS[event.key], action = actions[event.key.toLowerCase()];
    if (event.ctrlKey || event.metaKey || event.altKey || !(arrow || action)) return;
    event.preventDefault();
    // An arrow that moves goes where it points, so the picture is dragged the other way.
    const pixels = view === plane || event.shiftKey ? -KEY_STEP : KEY_STEP;
    if (arrow) view.drag(arrow[0] * pixels, arrow[1] * pixels, event.shiftKey);
    else action();
    redraw(view === plane);
  };
}

const pageScrolls = () => document.documentElement.scrollHeight > document.documentElement.clientHeight + 1;

function steerByPointer(view) {
  const { canvas } = view, moved = () => redraw(view === plane), held = new Map();
  let travelled = 0;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    held.set(event.pointerId, [event.offsetX, event.offsetY]);
    travelled = held.size > 1 ? Infinity : 0;
  };
  canvas.onpointerup = (event) => {
    if (held.delete(event.pointerId) && travelled <= CLICK_REACH) point(view, event, true);
  };
  canvas.onpointercancel = (event) => held.delete(event.pointerId);
  canvas.onpointerleave = (event) => point(view, event);
  canvas.onpointermove = (event) => {
    if (!held.has(event.pointerId)) return point(view, event);
    const [x, y] = held.get(event.pointerId), finger = [...held].find(([id]) => id !== event.pointerId)?.[1];
    const spread = (x, y) => Math.hypot(x - finger[0], y - finger[1]) || 1;
    travelled = Math.max(travelled, Math.hypot(event.offsetX - x, event.offsetY - y));
    if (travelled <= CLICK_REACH) return;
    if (finger) view.zoom(spread(event.offsetX, event.offsetY) / spread(x, y), ...finger);
    else view.drag(event.offsetX - x, event.offsetY - y, event.shiftKey || event.buttons > 1);
    held.set(event.pointerId, [event.offsetX, event.offsetY]);
    moved();
  };
  canvas.oncontextmenu = (event) => event.shiftKey || held.size === 0;
  canvas.addEventListener("wheel", (event) => {
    if (pageScrolls() && !event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    view.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
    moved();
  }, { passive: false });
}

function drawActivity() {
  const canvas = byId("activity"), context = freshContext(canvas), { activity } = data;
  // The slider's knob is over the middle of the first and the last bar at its ends.
  const width = canvas.clientWidth / Math.max(activity.length - 1, 1);
  const unit = canvas.clientHeight / (Math.max(...activity) || 1);
  context.fillStyle = "#c3c8d0";
  activity.forEach((height, bar) => context.rect((bar - 0.5) * width, canvas.clientHeight, width, -height * unit));
  context.fill();
}

for (const input of [byId("slider"), byId("beat")]) Object.assign(input, { min: firstBeat, max: lastBeat, value: beat });
byId("slider").oninput = byId("beat").onchange = (event) => setBeat(event.target.valueAsNumber);
byId("beat").onfocus = byId("beat").oninput = pause; // or the player would overwrite what is typed
byId("activity").onclick = (event) =>
  setBeat(firstBeat + (lastBeat - firstBeat) * event.offsetX / event.target.clientWidth);
byId("depth").max = Math.min(extent(data, TIME), MOST_DEPTH);
byId("depth").oninput = byId("pillars").onchange = () => redraw();
byId("use").onchange = showUse;
byId("play").onclick = () => (player === null ? play() : pause());
byId("status").hidden = true;
document.addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  tip.hide();
  redraw(false);
});
for (const view of [pipes, plane]) {
  steerByPointer(view);
  steerByKeys(view);
  byId(`reset-${view.canvas.id}`).onclick = () => reset(view);
}
fillLegend(byId("pipes-legend"), pipesLegend());
showUse();
reset(pipes);
const observer = new ResizeObserver(() => { drawActivity(); redraw(); });
[pipes, plane].forEach(({ canvas }) => observer.observe(canvas));
