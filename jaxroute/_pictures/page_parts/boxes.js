// The boxes that page.py packed. They lie on the doubled grid that boxes.py describes.
// A block is {first, last}, each [row, column, beat] and both inclusive.

const ROW = 0, COLUMN = 1, TIME = 2, AXIS_NAMES = ["row", "column", "beat"];
const data = JSON.parse(document.getElementById("data").textContent);
const style = data.style;
const { Kind, Paint } = style;

const byId = (id) => document.getElementById(id);
const clamp = (value, least, most) => Math.max(least, Math.min(most, value));
const number = (value) => value.toLocaleString("en");
const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
const rgb = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
const extent = (block, axis) => block.last[axis] - block.first[axis] + 1;
const span = (noun, first, last) =>
  first === last ? `${noun} ${number(first)}` : `${noun}s ${number(first)} to ${number(last)}`;

async function unpack({ width, steps, base64 }) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  const values = new { 1: Int8Array, 2: Int16Array, 4: Int32Array }[width](await new Response(stream).arrayBuffer());
  if (!steps) return values;
  const sums = new Int32Array(values);
  for (let i = 1; i < sums.length; i++) sums[i] += sums[i - 1];
  return sums;
}

const arrays = {};
for (const [name, packed] of Object.entries(data.arrays)) arrays[name] = await unpack(packed);
const { kinds, owners } = arrays;
const [firsts, sizes, faces] = [arrays.first, arrays.size, arrays.faces].map((values) =>
  [ROW, COLUMN, TIME].map((axis) => values.subarray(axis * kinds.length, (axis + 1) * kinds.length)));
const texts = new TextDecoder().decode(arrays.texts).split("\n");

// The boxes that reach into a block, or into the gaps around it.
function boxesIn(block) {
  const [r0, c0, t0] = block.first.map((at) => 2 * at - 1), [r1, c1, t1] = block.last.map((at) => 2 * at + 1);
  const [rows, columns, beats] = firsts, [heights, widths, depths] = sizes, found = [];
  for (let i = 0; i < kinds.length; i++) {
    if (beats[i] <= t1 && beats[i] + depths[i] >= t0 && rows[i] <= r1 && rows[i] + heights[i] >= r0 &&
        columns[i] <= c1 && columns[i] + widths[i] >= c0) found.push(i);
  }
  return found;
}

const lowSide = (index, radius) => (index >> 1) + (index & 1 ? radius : -radius);
const highSide = (index, radius) => ((index + 1) >> 1) + (index & 1 ? -radius : radius);

// One number for what a box belongs to: an instruction from 0 up, or a qubit from -1 down.
const subjectOf = (box) => (kinds[box] === Kind.QUBIT ? -1 - owners[box] : owners[box]);

const isUnderWay = (subject, beat) =>
  arrays.starts[subject] <= beat && beat < arrays.starts[subject] + arrays.lengths[subject];

function describeSubject(subject) {
  if (subject < 0) return `qubit ${-1 - subject}`;
  const start = arrays.starts[subject], beats = span("beat", start, start + arrays.lengths[subject] - 1);
  return `${texts[subject].replace("\t", "\n")}\ninstruction ${arrays.numbers[subject]}, ${beats}`;
}

function qubitsOf(subject) {
  const [instruction] = texts[subject].split("\t");
  return (instruction.match(/(?<= -?[XYZ]?)\d+/g) ?? []).map(Number);
}

const mostUse = arrays.busy.reduce((most, beats) => Math.max(most, beats), 0);
const shareOfBeats = (beats) => `${number(+(100 * beats / extent(data, TIME)).toPrecision(2))}%`;

function describeCell(row, column) {
  const beats = arrays.busy[(row - data.first[ROW]) * extent(data, COLUMN) + column - data.first[COLUMN]];
  return `row ${row}, column ${column}\nin use for ${count(beats, "beat")}, or ${shareOfBeats(beats)}`;
}

// A canvas with a pixel for each cell, in the colour that `colourOf` gives its value.
function cellImage(values, colourOf) {
  const canvas = document.createElement("canvas");
  [canvas.height, canvas.width] = [extent(data, ROW), extent(data, COLUMN)];
  const image = new ImageData(canvas.width, canvas.height), colours = [];
  values.forEach((value, at) => image.data.set((colours[value] ??= [...colourOf(value), 255]), 4 * at));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function useColour(beats) {
  const place = (beats / (mostUse || 1)) * (style.use.length - 1), below = Math.floor(place);
  const [low, high] = [below, Math.ceil(place)].map((at) => rgb(style.use[at]));
  return low.map((channel, k) => channel + (high[k] - channel) * (place - below));
}

const floorImage = cellImage(arrays.cells, (cell) => rgb(style.floor[cell][0]));

// Draw a block's cells on a context whose x is the column and y the row, at `scale` pixels a cell.
function drawFloor(context, block, scale, image = floorImage) {
  const [top, left] = block.first.map((at) => at - 0.5), rows = extent(block, ROW), columns = extent(block, COLUMN);
  context.imageSmoothingEnabled = scale < 2;
  context.drawImage(image, block.first[COLUMN] - data.first[COLUMN], block.first[ROW] - data.first[ROW],
    columns, rows, left, top, columns, rows);
  if (scale < 10) return;
  context.fillStyle = "#d3d5d2";
  for (let row = 0; row <= rows; row++) context.fillRect(left, top + row - 0.5 / scale, columns, 1 / scale);
  for (let column = 0; column <= columns; column++) context.fillRect(left + column - 0.5 / scale, top, 1 / scale, rows);
}

// Round numbers from first to last, at least 45 pixels apart.
function ticks(first, last, pixelsApart) {
  let step = 1;
  for (let i = 0; step * pixelsApart < 45 && step <= last; i++) step *= [2, 2.5, 2][i % 3];
  const found = [];
  for (let tick = Math.ceil(first / step) * step; tick <= last; tick += step) found.push(Math.abs(tick));
  return found;
}

// Size a canvas to its place on the page, and clear it. The context is set up in CSS pixels.
function freshContext(canvas, density = devicePixelRatio) {
  canvas.width = Math.max(1, Math.round(canvas.clientWidth * density));
  canvas.height = Math.max(1, Math.round(canvas.clientHeight * density));
  const context = canvas.getContext("2d");
  context.scale(density, density);
  Object.assign(context, { font: "12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  return context;
}
