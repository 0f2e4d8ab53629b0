// The numbers in the pipe diagram: of rows, columns and beats on three rulers, and of qubits on their pillars.

const LEAST_NUMBERED_SCALE = 26; // pixels for each cell, below which a pillar has no room for a number
const PLATE_HEIGHT = 14; // pixels

// Writes labels on plates, so that they can be read in front of anything, and never one over another.
class Labels {
  constructor(context) {
    this.context = context;
    this.plates = []; // each is [x, y, half of its width]
  }

  // Returns whether there was room.
  write(text, [x, y], ink, ground) {
    const { context } = this, half = context.measureText(text).width / 2 + 2;
    if (this.plates.some((plate) => Math.abs(plate[0] - x) < plate[2] + half && Math.abs(plate[1] - y) < PLATE_HEIGHT)) {
      return false;
    }
    this.plates.push([x, y, half]);
    context.fillStyle = ground;
    context.fillRect(x - half, y - PLATE_HEIGHT / 2, 2 * half, PLATE_HEIGHT);
    context.fillStyle = ink;
    context.fillText(text, x, y);
    return true;
  }
}

// The points from one to another, at most a cell or a beat apart.
function walk(from, to) {
  const steps = Math.ceil(Math.max(...from.map((at, axis) => Math.abs(to[axis] - at)), 1));
  return Array.from({ length: steps + 1 }, (_, step) => from.map((at, axis) => at + (to[axis] - at) * step / steps));
}

// Points through which the ruler of an axis may pass. The first is its usual place, on an edge of the block.
// A ruler of rows or columns can slide back over the floor and then up, and that of beats across the floor.
function rulerPlaces({ block, camera }, axis, floor) {
  const corner = (way) => [ROW, COLUMN].map((k) => (way[k] > 0 ? block.last[k] + 0.5 : block.first[k] - 0.5));
  const opposite = (way) => way.map((part) => -part);
  if (axis === TIME) return walk([...corner(opposite(camera.right)), floor], [...corner(camera.right), floor]);
  const far = corner(opposite(camera.near));
  const onFloor = walk([...corner(camera.near), floor], [...far, floor]);
  return [...onFloor, ...walk([...far, block.first[TIME]], [...far, block.last[TIME]])];
}

function drawRuler(labels, view, axis, floor) {
  const { context } = labels, { block } = view, { right, down, near, scale, squeeze } = view.camera, other = 1 - axis;
  const apart = Math.hypot(right[axis], down[axis]);
  if (apart < 0.15 * scale * (axis === TIME ? squeeze : 1)) return; // it points at the viewer
  const away = axis === TIME ? [-1, 0] : [right[other], down[other]].map((part) => part * Math.sign(near[other]));
  const digits = axis === TIME ? number(block.last[TIME]).length : 2;
  const beside = (place, value, distance) => view.project(place.with(axis, value))
    .map((at, k) => at + away[k] * distance / (Math.hypot(...away) || 1));
  const tickAt = (place, value) => beside(place, value, 10 + 3.5 * digits);

  // Take the first place from which about as many numbers are in view as from any.
  const values = ticks(block.first[axis], block.last[axis], apart * (axis === TIME ? 2.5 : 1));
  const places = rulerPlaces(view, axis, floor);
  const seen = places.map((place) => values.filter((value) => view.shows(tickAt(place, value), 4 + 3.5 * digits)));
  const most = Math.max(...seen.map((found) => found.length));
  const chosen = seen.findIndex((found) => found.length >= 0.7 * most), place = places[chosen];

  if (chosen > 0) {
    Object.assign(context, { strokeStyle: "#1b1e24", lineWidth: 1 });
    context.beginPath();
    for (const end of [block.first[axis] - 0.5, block.last[axis] + 0.5]) context.lineTo(...beside(place, end, 0));
    context.stroke();
  }
  const ink = chosen > 0 ? "#1b1e24" : "#5c6370", shown = seen[chosen];
  for (const value of shown) labels.write(number(value), tickAt(place, value), ink, "#ffffff");

  const name = AXIS_NAMES[axis] + (place[TIME] > floor ? ` (at beat ${number(Math.round(place[TIME]))})` : "");
  const middle = shown.length ? (shown[0] + shown.at(-1)) / 2 : (block.first[axis] + block.last[axis]) / 2;
  const [x, y] = beside(place, middle, (axis === TIME ? 32 : 40) + 7 * digits), half = 4 + 3.2 * name.length;
  const inside = [clamp(x, half, view.canvas.clientWidth - half), clamp(y, 9, view.canvas.clientHeight - 9)];
  if (!most && !view.shows([x, y])) return;
  const nearby = [0, 1, -1, 2, -2, 3, -3].map((lines) => [inside[0], inside[1] + lines * PLATE_HEIGHT]);
  nearby.some((at) => view.shows(at, 7) && labels.write(name, at, ink, "#ffffff"));
}

function labelDiagram(context, view, floor) {
  const labels = new Labels(context);
  for (const axis of [TIME, ROW, COLUMN]) drawRuler(labels, view, axis, floor);
  numberPillars(labels, view);
}

// Each number stands at the highest place where its pillar can be seen.
function numberPillars(labels, view) {
  if (view.camera.scale < LEAST_NUMBERED_SCALE) return;
  for (const box of view.boxes.filter((box) => kinds[box] === Kind.QUBIT)) {
    const [low, high] = view.cornersOf(box), [row, column] = [ROW, COLUMN].map((axis) => firsts[axis][box] / 2);
    const [x, top] = view.project([row, column, high[TIME]]), [, bottom] = view.project([row, column, low[TIME]]);
    const isSeen = (y) => view.shows([x, y], 9) && view.boxAt(x, y - 3) === box && view.boxAt(x, y + 3) === box;
    const lowest = Math.min(bottom, view.canvas.clientHeight);
    for (let y = Math.max(top, 9); y <= lowest; y += 6) {
      if (isSeen(y) && labels.write(`q${owners[box]}`, [x, y], "#ffffff", style.paints[Paint.QUBIT][0])) break;
    }
  }
}
