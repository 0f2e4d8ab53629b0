// The plane at one beat, seen from above.

const MARGIN = 30; // pixels for the row and column numbers

class PlaneView {
  constructor(canvas) {
    this.canvas = canvas;
    this.showsUse = false; // of each cell over all beats, in place of one beat
    this.reset();
  }

  reset() {
    const { opening } = data;
    this.centre = [ROW, COLUMN].map((axis) => (opening.first[axis] + opening.last[axis]) / 2);
    this.magnification = 1;
  }

  showWhole() {
    this.zoom(0, 0, 0);
  }

  // Move so that a box is in view, unless it already is.
  reveal(box) {
    const place = [ROW, COLUMN].map((axis) => (firsts[axis][box] + sizes[axis][box] / 2) / 2);
    if (place.every((at, axis) => this.inView(axis, at))) return;
    const [dy, dx] = place.map((at, axis) => (this.centre[axis] - at) * this.scale);
    this.drag(dx, dy);
  }

  inView(axis, at) {
    return Math.abs(at - this.centre[axis]) * this.scale < this.room[axis] / 2;
  }

  get room() {
    return [this.canvas.clientHeight, this.canvas.clientWidth].map((side) => Math.max(side - 2 * MARGIN, 1));
  }

  // Pixels for each cell.
  get scale() {
    return this.fit(data.opening) * this.magnification;
  }

  fit(block) {
    return Math.min(...this.room.map((room, axis) => room / extent(block, axis)), 90);
  }

  // The row and column under a point of the canvas.
  placeAt(x, y) {
    return [y, x].map((at, axis) => this.centre[axis] + (at - MARGIN - this.room[axis] / 2) / this.scale);
  }

  pixelOf(axis, at) {
    return MARGIN + this.room[axis] / 2 + (at - this.centre[axis]) * this.scale;
  }

  drag(dx, dy) {
    this.centre = [dy, dx].map((pixels, axis) => {
      const middle = (data.first[axis] + data.last[axis]) / 2;
      const slack = Math.max(0, extent(data, axis) - this.room[axis] / this.scale) / 2;
      return clamp(this.centre[axis] - pixels / this.scale, middle - slack, middle + slack);
    });
  }

  zoom(factor, x, y) {
    const before = this.placeAt(x, y);
    this.magnification = clamp(this.scale * factor, this.fit(data), 120) / this.fit(data.opening);
    const [dy, dx] = this.placeAt(x, y).map((at, axis) => (at - before[axis]) * this.scale);
    this.drag(dx, dy);
  }

  // The cells in view at one beat, or the middle `side` rows and columns of them.
  block(beat, side = Infinity) {
    const reach = this.room.map((room) => Math.min(room / this.scale, side - 1) / 2);
    const edge = (sign) => this.centre.map((at, axis) =>
      clamp(Math.round(at + sign * reach[axis]), data.first[axis], data.last[axis]));
    return { first: [...edge(-1), beat], last: [...edge(1), beat] };
  }

  select(beat) {
    this.shown = this.block(beat);
    this.boxes = boxesIn(this.shown).filter((box) =>
      firsts[TIME][box] <= 2 * beat && 2 * beat <= firsts[TIME][box] + sizes[TIME][box]);
    if (this.showsUse) this.boxes = this.boxes.filter((box) => kinds[box] === Kind.QUBIT);
  }

  // The x, y, width and height of a box, widened by `margin` along `axis`.
  rectangle(box, axis = ROW, margin = 0) {
    const [[top, height], [left, width]] = [ROW, COLUMN].map((k) => {
      const low = lowSide(firsts[k][box], style.patchRadius), grown = k === axis ? margin : 0;
      return [low - grown, highSide(firsts[k][box] + sizes[k][box], style.patchRadius) - low + 2 * grown];
    });
    return [left, top, width, height];
  }

  // Draw the plane with the `subject` standing out, and a frame around the `outlined` block.
  paint(subject, outlined) {
    const context = freshContext(this.canvas), { scale, shown } = this;
    context.save();
    context.beginPath();
    context.rect(MARGIN, MARGIN, this.room[COLUMN], this.room[ROW]);
    context.clip();
    context.transform(scale, 0, 0, scale, this.pixelOf(COLUMN, 0), this.pixelOf(ROW, 0));
    drawFloor(context, shown, scale, this.showsUse ? (this.useImage ??= cellImage(arrays.busy, useColour)) : floorImage);
    // From afar, the floor already shows where the qubits are.
    this.drawBoxes(context, this.boxes.filter((box) => scale >= (this.showsUse ? 10 : 3) || kinds[box] !== Kind.QUBIT));
    const [top, left] = shown.first.map((at) => at - 0.5);
    if (subject !== null && subject >= 0 && !this.showsUse) {
      context.fillStyle = "#ffffffa6";
      context.fillRect(left, top, extent(shown, COLUMN), extent(shown, ROW));
      this.drawBoxes(context, this.boxes.filter((box) => subjectOf(box) === subject));
    }
    if ([ROW, COLUMN].some((axis) => extent(outlined, axis) < extent(shown, axis))) {
      context.lineWidth = 1.5 / scale;
      const [row, column] = outlined.first;
      context.strokeRect(column - 0.5, row - 0.5, extent(outlined, COLUMN), extent(outlined, ROW));
    }
    context.restore();
    this.label(context);
  }

  drawBoxes(context, boxes) {
    const patches = boxes.filter((box) => kinds[box] !== Kind.KINK), seam = 0.3 / this.scale;
    // Walls are drawn wider than their boxes, and the fills then cover all but the outside of each patch.
    for (const axis of [ROW, COLUMN]) {
      for (const box of patches.filter((box) => faces[axis][box] <= Paint.Z)) {
        context.fillStyle = style.paints[faces[axis][box]][0];
        context.fillRect(...this.rectangle(box, axis, style.wall));
      }
    }
    for (const box of patches) {
      const [x, y, width, height] = this.rectangle(box);
      context.fillStyle = style.fills[kinds[box]][0];
      context.fillRect(x - seam, y - seam, width + 2 * seam, height + 2 * seam);
    }
    context.fillStyle = style.fills[Kind.KINK][0];
    for (const box of boxes.filter((box) => kinds[box] === Kind.KINK)) {
      const x = firsts[COLUMN][box] / 2, y = firsts[ROW][box] / 2;
      context.beginPath();
      for (const [dx, dy] of [[1, 0], [0, 1], [-1, 0], [0, -1]]) context.lineTo(x + dx * style.dot, y + dy * style.dot);
      context.fill();
    }
  }

  label(context) {
    const { scale, shown } = this;
    const [top, left] = [ROW, COLUMN].map((axis) => Math.max(MARGIN, this.pixelOf(axis, shown.first[axis] - 0.5)));
    context.fillStyle = "#5c6370";
    for (const axis of [ROW, COLUMN]) {
      for (const at of ticks(shown.first[axis], shown.last[axis], scale).filter((at) => this.inView(axis, at))) {
        const along = this.pixelOf(axis, at);
        context.fillText(at, ...(axis === ROW ? [left - 15, along] : [along, top - 10]));
      }
    }
    if (scale < 22) return;
    context.fillStyle = "#ffffff";
    context.font = `${Math.min(14, scale / 3)}px system-ui, sans-serif`;
    for (const box of this.boxes.filter((box) => kinds[box] === Kind.QUBIT)) {
      const [row, column] = [firsts[ROW][box] / 2, firsts[COLUMN][box] / 2];
      if (!this.inView(ROW, row) || !this.inView(COLUMN, column)) continue;
      context.fillText(owners[box], this.pixelOf(COLUMN, column), this.pixelOf(ROW, row), 0.62 * scale);
    }
  }

  // The row and column of the cell under a point of the canvas, if there is one.
  cellAt(x, y) {
    const cell = this.placeAt(x, y).map((at) => Math.round(at) + 0);
    return cell.every((at, axis) => this.shown.first[axis] <= at && at <= this.shown.last[axis]) ? cell : undefined;
  }

  boxAt(x, y) {
    const [row, column] = this.placeAt(x, y), reach = style.wall;
    return this.boxes.findLast((box) => {
      const [left, top, width, height] = this.rectangle(box);
      return column >= left - reach && column <= left + width + reach && row >= top - reach && row <= top + height + reach;
    });
  }
}
