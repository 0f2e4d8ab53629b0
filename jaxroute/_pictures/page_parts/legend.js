// The legend of each picture. An entry is a CSS background and its label, and only what the page holds gets one.

const present = (values, seen = []) => values.reduce((seen, value) => ((seen[value] = true), seen), seen);
const hasKind = present(kinds), hasCell = present(arrays.cells);
const hasPaint = faces.reduce((seen, paints) => present(paints, seen), []);
const floorEntries = Object.entries(style.floor).filter(([cell]) => hasCell[cell]).map(([, entry]) => entry);

// In the diagram a waiting ancilla has no colour of its own: it is a pipe that runs straight up.
function uprightPipe() {
  const walls = hasKind[Kind.ZZ] || hasKind[Kind.XX] ? [Paint.X, Paint.Z] : [Paint.PRODUCT, Paint.PRODUCT];
  const [left, right] = walls.map((paint) => style.paints[paint][0]);
  return [`linear-gradient(90deg, #fff 25%, ${left} 0 50%, ${right} 0 75%, #fff 0)`, "waiting ancilla (upright pipe)"];
}

function pipesLegend() {
  const [grey, label] = style.frame;
  return [
    ...style.paints.filter((_, paint) => hasPaint[paint]),
    ...(hasKind[Kind.WAIT] ? [uprightPipe()] : []),
    [`linear-gradient(#fff 35%, ${grey} 0 65%, #fff 0)`, label],
    ...floorEntries,
  ];
}

function planeLegend(showsUse, hasOutline) {
  const walls = [style.paints[Paint.X], style.paints[Paint.Z]];
  const outline = hasOutline ? [["#fff", "outline: the part in the diagram"]] : [];
  if (!showsUse) return [...walls, ...style.fills.filter((_, kind) => hasKind[kind]), ...floorEntries, ...outline];
  const scale = [`linear-gradient(90deg, ${style.use})`, `in use for 0% to ${shareOfBeats(mostUse)} of the beats`, 80];
  return [scale, style.fills[Kind.QUBIT], ...walls, ...outline];
}

function fillLegend(legend, entries) {
  const distinct = new Map(entries.map((entry) => [entry[1], entry])).values();
  legend.replaceChildren(...[...distinct].map(([background, label, width = 12]) => {
    const item = document.createElement("span"), swatch = document.createElement("i");
    Object.assign(swatch.style, { background, width: `${width}px` });
    item.append(swatch, label);
    return item;
  }));
}
