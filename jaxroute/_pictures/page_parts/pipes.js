// The pipe diagram of a block of space and time.

const MOST_SOLIDS = 250000;
const PAINT_COLOURS = style.paints.map(([colour]) => rgb(colour));

class PipesView {
  constructor(canvas) {
    this.canvas = canvas;
    this.reset();
  }

  reset() {
    const side = Math.min(extent(data, ROW), extent(data, COLUMN));
    Object.assign(this, { azimuth: 0.47, elevation: side > 9 ? 0.8 : 0.55, magnification: 1, shift: [0, 0] });
  }

  drag(dx, dy, sideways) {
    if (sideways) {
      this.shift = [this.shift[0] + dx, this.shift[1] + dy];
    } else {
      this.azimuth -= dx / 150;
      this.elevation = clamp(this.elevation + dy / 150, 0.02, Math.PI / 2);
    }
  }

  zoom(factor, x, y) {
    factor = clamp(factor, 0.3 / this.magnification, 100 / this.magnification);
    this.magnification *= factor;
    const pointer = [x - this.canvas.clientWidth / 2, y - this.canvas.clientHeight / 2];
    if (this.camera?.squeeze < 1) pointer[0] = this.shift[0];
    this.shift = this.shift.map((shift, k) => pointer[k] + (shift - pointer[k]) * factor);
  }

  // Choose what to draw, and return sentences on what is left out of the block.
  select(block, beat, pillars) {
    const found = boxesIn(block), busy = new Set();
    this.boxes = found.length > MOST_SOLIDS ? found.slice(0, MOST_SOLIDS) : found;
    for (const box of this.boxes) {
      if (pillars !== "busy" || kinds[box] === Kind.QUBIT || busy.has(-1 - owners[box])) continue;
      busy.add(-1 - owners[box]);
      for (const qubit of qubitsOf(owners[box])) busy.add(qubit);
    }
    const isShort = (box) => kinds[box] === Kind.QUBIT && pillars !== "all" && !busy.has(owners[box]);
    Object.assign(this, { block, beat, isShort });
    const short = this.boxes.filter(isShort).length, dropped = found.length - this.boxes.length;
    return [
      short ? `Cuts short the pillars of ${count(short, "qubit")}.` : "",
      dropped ? `Leaves out ${count(dropped, "piece")} for lack of room: choose fewer beats.` : "",
    ];
  }

  // Draw with `density` pixels for each CSS pixel.
  draw(density) {
    this.density = density;
    this.camera = this.aim(1);
    this.raster = this.rasterOf(() => true);
    this.frame().forEach((corners) => this.raster.box(this.boxes.length, ...corners));
  }

  rasterOf(isChosen) {
    const { canvas, density } = this;
    const size = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.max(1, Math.round(side * density)));
    const raster = new Raster(...size, this.aim(density));
    this.boxes.forEach((box, id) => isChosen(box) && raster.box(id, ...this.cornersOf(box)));
    return raster;
  }

  aim(density) {
    const [sinA, cosA, sinE, cosE] = [this.azimuth, this.elevation].flatMap((turn) => [Math.sin(turn), Math.cos(turn)]);
    const { block, canvas } = this, [rows, columns, beats] = [ROW, COLUMN, TIME].map((axis) => extent(block, axis));
    // The diagonal of the plane bounds its width from every side, so the size stays put while it turns.
    const diagonal = Math.hypot(rows, columns), tall = diagonal * sinE + (beats + 0.6) * cosE;
    const height = canvas.clientHeight - 80 - (beats > 2 * diagonal) * 0.2 * canvas.clientHeight;
    const fit = Math.min((canvas.clientWidth - 110) / diagonal, height / tall, 110);
    const beatScale = Math.max(fit, 0.01) * this.magnification * density;
    // A long block would be a sliver, so its beats are squeezed together until the user zooms in.
    const least = (beats > 2 * diagonal) * 0.3 * Math.min(canvas.clientWidth, canvas.clientHeight) / diagonal;
    const scale = Math.max(beatScale, least * Math.min(this.magnification, 1) * density), squeeze = beatScale / scale;
    const scaled = (vector) => vector.map((part) => part * scale);
    return {
      scale,
      squeeze,
      right: scaled([-sinA, cosA, 0]),
      down: scaled([cosA * sinE, sinA * sinE, -cosE * squeeze]),
      near: [cosA * cosE, sinA * cosE, sinE * squeeze],
      centre: block.first.map((first, axis) => (first + block.last[axis]) / 2),
      origin: [canvas.clientWidth, canvas.clientHeight].map((side, k) => (side / 2 + this.shift[k]) * density),
    };
  }

  project(point) {
    const { right, down, origin, centre } = this.camera;
    return [right, down].map((way, k) => way.reduce((sum, part, i) => sum + part * (point[i] - centre[i]), origin[k]));
  }

  cornersOf(box) {
    const low = [], high = [], isKink = kinds[box] === Kind.KINK;
    for (let axis = 0; axis < 3; axis++) {
      let first = Math.max(firsts[axis][box], 2 * this.block.first[axis] - 1);
      let last = Math.min(firsts[axis][box] + sizes[axis][box], 2 * this.block.last[axis] + 1);
      if (axis === TIME && isKink) first = last = ((first + last - 1) >> 1) | 1;
      const radius = style.radii[kinds[box]][axis];
      low.push(lowSide(first, radius));
      high.push(axis === TIME && this.isShort(box) ? low[axis] + 0.15 : highSide(last, radius));
    }
    return [low, high];
  }

  // Four thin bars around the beat that the plane shows.
  frame() {
    const thick = 0.6 / this.camera.scale;
    const [r0, c0] = this.block.first.map((at) => at - 0.5), [r1, c1] = this.block.last.map((at) => at + 0.5);
    return [[r0, c0, r0, c1], [r1, c0, r1, c1], [r0, c0, r1, c0], [r0, c1, r1, c1]].map(([top, left, bottom, end]) =>
      [[top - thick, left - thick, this.beat - thick], [bottom + thick, end + thick, this.beat + thick]]);
  }

  // Colour what `draw` left in the raster. The `subject` shows through all else, which pales.
  paint(subject) {
    const colours = new Uint8ClampedArray(12 * (this.boxes.length + 1)).fill(255);
    this.boxes.forEach((box, id) => {
      const paling = subject === null || subject < 0 || subjectOf(box) === subject ? 0 : 0.65;
      for (let axis = 0; axis < 3; axis++) {
        const colour = PAINT_COLOURS[faces[axis][box]], shade = style.shades[axis] * (1 - paling);
        for (let k = 0; k < 3; k++) colours[12 * id + 4 * axis + k] = colour[k] * shade + 255 * paling;
      }
    });
    for (let axis = 0; axis < 3; axis++) colours.set(rgb(style.frame[0]), 12 * this.boxes.length + 4 * axis);
    const context = freshContext(this.canvas, this.density), { right, down, scale } = this.camera;
    const floor = this.block.first[TIME] - style.floorDepth;
    context.save();
    context.transform(right[COLUMN], down[COLUMN], right[ROW], down[ROW], ...this.project([0, 0, floor]));
    drawFloor(context, this.block, scale);
    context.restore();
    const edgeShade = clamp(1 - (scale * this.density) / 100, 0.4, 0.9), layers = [this.raster];
    if (subject !== null) layers.push(this.rasterOf((box) => subjectOf(box) === subject));
    for (const layer of layers) {
      context.drawImage(layer.paint(colours, edgeShade), 0, 0, this.canvas.clientWidth, this.canvas.clientHeight);
    }
    labelDiagram(context, this, floor);
  }

  // Whether a point of the canvas is at least `margin` pixels inside it.
  shows([x, y], margin = 0) {
    return Math.min(x, y, this.canvas.clientWidth - x, this.canvas.clientHeight - y) >= margin;
  }

  boxAt(x, y) {
    return this.boxes[this.raster.boxAt(x * this.density, y * this.density)];
  }
}
